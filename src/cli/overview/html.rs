//! The overview as a part of a page: the counts, which filter it, and a table that can be sorted.

use std::time::SystemTime;

use super::row::{Edition, HEADINGS, Row, Subject};
use super::rows::Overview;
use crate::cli::page::{Page, class_of, escape};
use crate::cli::times;

/// Sorts and filters the table. The page is whole without it.
pub const SCRIPT: &str = include_str!("table.js");

pub fn write(page: &mut Page, overview: &Overview) {
    page.markup("<div id=\"counts\">\n");
    for (class, count) in overview.counts() {
        let (tone, words) = (class_of(class.tone()), escape(&class.counted(count)));
        page.markup(&format!(
            "<button class=\"{tone}\" data-verdict=\"{}\" aria-pressed=\"false\">{words}</button>\n",
            class as u8
        ));
    }
    page.markup("</div>\n<p id=\"tools\" hidden><input type=\"search\" placeholder=\"Filter\" aria-label=\"Filter\"> ");
    page.markup("<output></output></p>\n<table id=\"overview\"><thead><tr>");
    HEADINGS
        .iter()
        .for_each(|heading| page.markup(&format!("<th scope=\"col\"><button>{heading}</button></th>")));
    page.markup("</tr></thead>\n");
    for (heading, rows) in overview.sections() {
        page.markup(&format!(
            "<tbody><tr class=\"section\"><th colspan=\"{}\">{heading}</th></tr>\n",
            HEADINGS.len()
        ));
        rows.iter().for_each(|row| write_row(page, row));
        page.markup("</tbody>\n");
    }
    page.markup("</table>\n");
}

fn write_row(page: &mut Page, row: &Row) {
    let (order, tone) = (row.class as u8, class_of(row.class.tone()));
    page.markup(&format!("<tr data-verdict=\"{order}\"><td class=\"{tone}\" data-order=\"{order}\">"));
    page.markup(&format!("{}</td><td>", escape(row.class.words())));
    match row.subject {
        Subject::Title(index) => {
            // By the naming convention, the film's own name ends at the first underscore.
            let (film, rest) = row.name.split_at(row.name.find('_').unwrap_or(row.name.len()));
            page.markup(&format!("<a href=\"#title-{index}\"><b>{}</b>{}</a>", escape(film), escape(rest)));
        }
        Subject::Package | Subject::Delivery => page.element("b", "", &row.name),
    }
    if let Some(edition) = row.describe_edition() {
        page.element(
            "div",
            if row.edition == Some(Edition::Later) { "edition later" } else { "edition" },
            edition,
        );
    }
    if !row.name.ends_with(&row.delivery) {
        page.element("div", "path", &row.delivery);
    }
    if row.needs_action {
        row.remarks.iter().for_each(|remark| page.element("div", "remark", remark));
    }
    page.markup("</td>");
    let seconds =
        |time: SystemTime| time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs_f64();
    let checked = row.checked_at.map(times::day).unwrap_or_default();
    let cells = [
        (&row.length(), Some(row.seconds)),
        (&row.picture, None),
        (&row.sound, None),
        (&row.subtitles, None),
        (&row.keys, None),
        (&checked, Some(row.checked_at.map(seconds))),
    ];
    for ((words, number), label) in cells.into_iter().zip(&HEADINGS[2..]) {
        let order =
            number.map(|number| format!(" data-order=\"{:.0}\"", number.unwrap_or(0.0))).unwrap_or_default();
        let words = escape(words).replace("; screen", ";<br>screen");
        page.markup(&format!("<td data-label=\"{label}\"{order}>{words}</td>"));
    }
    page.markup("</tr>\n");
}
