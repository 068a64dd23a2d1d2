//! The part of the HTML report that shows a title's bit rate over time, and the peak level of each channel.

use dcp::internals::check::frames::{BitRateChart, Channel, Measures};
use dcp::internals::text;

use super::page::escape;

// The edges of the chart's plot, in the units of its picture, which is 1000 by 250.
const LEFT: f64 = 45.0;
const RIGHT: f64 = 915.0;
const TOP: f64 = 28.0;
const BOTTOM: f64 = 225.0;
/// The least distance between the marks of two reels, and between their names.
const MARK_ROOM: f64 = 4.0;
const NAME_ROOM: f64 = 55.0;
/// The level in dBFS at which a channel's bar is empty.
const FLOOR: f64 = -60.0;

/// Returns the markup for all that was measured.
pub fn render(measures: &Measures) -> String {
    let mut html = measures.bit_rate.as_ref().map(bit_rate).unwrap_or_default();
    for (number, channels) in (1..).zip(&measures.soundtracks) {
        let which =
            if measures.soundtracks.len() > 1 { format!(" of soundtrack {number}") } else { String::new() };
        html += &format!("<h4>Peak levels{which}</h4>\n{}", peak_levels(channels));
    }
    html
}

/// Returns the place along the plot of a share of the title.
fn x_of(share: f64) -> f64 {
    LEFT + share * (RIGHT - LEFT)
}

fn bit_rate(chart: &BitRateChart) -> String {
    let peak = f64::from(chart.columns.iter().flatten().copied().fold(0.0, f32::max));
    let highest = peak.max(chart.limit.unwrap_or(1.0));
    let step = round_step(highest / 7.0);
    let top = step * ((highest / step).floor() + 1.0);
    let y_of = |megabits: f64| BOTTOM - megabits / top * (BOTTOM - TOP);

    let mut words =
        format!("The picture averages {:.1} Mbit/s, and peaks at {peak:.1} Mbit/s.", chart.average);
    let mut svg =
        format!("<svg class=\"chart\" viewBox=\"0 0 1000 250\" role=\"img\" aria-label=\"{words}\">\n");
    for line in 0..=(top / step).round() as u32 {
        let megabits = f64::from(line) * step;
        let y = y_of(megabits);
        svg += &format!("<path class=\"grid\" d=\"M{LEFT} {y:.1}H{RIGHT}\"/>");
        svg += &label(LEFT - 6.0, y + 4.0, "end", &megabits.to_string());
    }
    svg += &label(LEFT - 6.0, TOP - 14.0, "end", "Mbit/s");
    svg += &columns(chart, y_of);
    svg += &reels(chart);
    svg += &times(chart.seconds);
    if let Some(limit) = chart.limit {
        let y = y_of(limit);
        svg += &format!("<path class=\"limit\" d=\"M{LEFT} {y:.1}H{RIGHT}\"/>");
        svg += &label(RIGHT + 6.0, y + 4.0, "start", &format!("Limit: {limit}"));
    }
    words += " Each column shows its largest frame.";
    if chart.is_3d {
        words += " The larger eye counts twice, since each eye has half the limit.";
    }
    if chart.columns.contains(&None) {
        words += " Where there is none, the picture was not measured.";
    }
    format!("<h4>Bit rate</h4>\n<p>{words}</p>\n{svg}</svg>\n")
}

/// Returns the least of 1, 2, 5, 10, 20 and so on that is at least `least`.
fn round_step(least: f64) -> f64 {
    let power = 10f64.powf(least.max(1.0).log10().floor());
    [1.0, 2.0, 5.0]
        .map(|factor| factor * power)
        .into_iter()
        .find(|&step| step >= least)
        .unwrap_or(10.0 * power)
}

fn label(x: f64, y: f64, anchor: &str, words: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{words}</text>\n")
}

/// Draws all columns as one area, and those over the limit again in another colour.
fn columns(chart: &BitRateChart, y_of: impl Fn(f64) -> f64) -> String {
    let mut area = format!("M{LEFT} {BOTTOM}");
    let mut over = String::new();
    let edge = |column: usize| x_of(column as f64 / chart.columns.len() as f64);
    let mut first = 0;
    for alike in chart.columns.chunk_by(|a, b| a == b) {
        let end = first + alike.len();
        // A picture of next to no bytes still shows as a line.
        let y = alike[0].map_or(BOTTOM, |megabits| y_of(megabits.into()).min(BOTTOM - 1.0));
        area += &format!("V{y:.1}H{:.1}", edge(end));
        if alike[0].zip(chart.limit).is_some_and(|(megabits, limit)| f64::from(megabits) > limit) {
            over += &format!("M{:.1} {BOTTOM}V{y:.1}H{:.1}V{BOTTOM}Z", edge(first), edge(end));
        }
        first = end;
    }
    let over = if over.is_empty() { over } else { format!("<path class=\"over\" d=\"{over}\"/>\n") };
    format!("<path class=\"rate\" d=\"{area}V{BOTTOM}Z\"/>\n{over}")
}

/// Marks and names the start of each reel, as far as there is room.
fn reels(chart: &BitRateChart) -> String {
    let mut marks = String::new();
    let mut names = String::new();
    let mut last_mark = f64::NEG_INFINITY;
    let mut last_name = f64::NEG_INFINITY;
    for &(number, share) in &chart.reels {
        let x = x_of(share);
        if x < last_mark + MARK_ROOM {
            continue;
        }
        marks += &format!("M{x:.1} {}V{BOTTOM}", TOP - 22.0);
        last_mark = x;
        if x >= last_name + NAME_ROOM {
            names += &label(x + 4.0, TOP - 14.0, "start", &format!("Reel {number}"));
            last_name = x;
        }
    }
    format!("<path class=\"reels\" d=\"{marks}\"/>\n{names}")
}

/// Writes round times below the plot.
fn times(seconds: f64) -> String {
    let least = seconds / 10.0;
    let usual = [1.0, 2.0, 5.0, 10.0, 30.0, 60.0, 120.0, 300.0, 600.0, 900.0, 1800.0];
    let step =
        usual.into_iter().find(|&step| step >= least).unwrap_or_else(|| 3600.0 * round_step(least / 3600.0));
    let ticks = (0..=10).map(|count| f64::from(count) * step).filter(|&time| time <= seconds);
    ticks.map(|time| label(x_of(time / seconds), BOTTOM + 18.0, "middle", &text::time(time))).collect()
}

fn peak_levels(channels: &[Channel]) -> String {
    let mut rows = String::new();
    let mut silent = Vec::new();
    for (number, channel) in (1..).zip(channels) {
        let name = escape(&channel.name);
        let level = match channel.peak {
            Some(peak) => {
                let words = if peak > -0.05 { "0.0".into() } else { format!("−{:.1}", -peak) };
                let percent = (100.0 * (1.0 - peak / FLOOR)).max(0.5);
                format!("<td>{words}</td><td><div style=\"width: {percent:.1}%\"></div></td>")
            }
            None => {
                silent.push(format!("channel {number} ({name})"));
                "<td>silent</td><td></td>".into()
            }
        };
        rows += &format!("<tr><td>{number}</td><td>{name}</td>{level}</tr>\n");
    }
    let remark = match silent.len() {
        0 => "No channel is silent.".into(),
        count if count == channels.len() => "Every channel is silent.".into(),
        _ => format!("Silent: {}.", silent.join(", ")),
    };
    let headings = "<tr><th>Channel</th><th>Name</th><th>dBFS</th><th></th></tr>";
    format!("<p>{remark}</p>\n<table class=\"levels\">{headings}\n{rows}</table>\n")
}
