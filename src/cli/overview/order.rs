//! Sorts the rows, and marks the deliveries of one title, which stand together.

use std::collections::BTreeMap;

use super::row::{Edition, Row, Subject};

/// Returns the rows with what needs action first, by verdict, and the rest by name.
pub fn arrange(rows: Vec<Row>) -> Vec<Row> {
    let mut groups: BTreeMap<(String, usize), Vec<Row>> = BTreeMap::new();
    for (index, row) in rows.into_iter().enumerate() {
        let is_title = matches!(row.subject, Subject::Title(_));
        let key = if is_title { (undated(&row.name), usize::MAX) } else { (row.name.to_lowercase(), index) };
        groups.entry(key).or_default().push(row);
    }
    let mut groups: Vec<Vec<Row>> = groups.into_values().collect();
    groups.iter_mut().filter(|group| group.len() > 1).for_each(|group| mark_editions(group));
    let worst = |group: &Vec<Row>| group.iter().filter(|row| row.needs_action).map(|row| row.class).min();
    groups.sort_by_key(|group| (worst(group).is_none(), worst(group)));
    groups.into_iter().flatten().collect()
}

fn mark_editions(group: &mut [Row]) {
    group.sort_by_key(|row| row.issued_at);
    let (first, last) = (group[0].issued_at, group[group.len() - 1].issued_at);
    let needs_action = group.iter().any(|row| row.needs_action);
    for row in group {
        if needs_action && !std::mem::replace(&mut row.needs_action, true) {
            row.remarks.push("Another delivery of this title needs action.".into());
        }
        row.edition = Some(match row.issued_at {
            _ if first.is_none() || first == last => Edition::Undated,
            issued_at if issued_at == last => Edition::Later,
            _ => Edition::Earlier,
        });
    }
}

/// Returns a title's name without what the naming convention changes from one delivery to the next: the date, and a
/// feature's or short's version. A trailer's number stays, since it names another trailer.
fn undated(name: &str) -> String {
    let name = name.to_lowercase();
    let fields: Vec<&str> = name.split('_').collect();
    let is_number = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let plain = |(place, field): (usize, &&str)| match field.split('-').collect::<Vec<_>>()[..] {
        [kind @ ("ftr" | "shr"), version, ref rest @ ..] if place == 1 && is_number(version) => {
            Some([&[kind], rest].concat().join("-"))
        }
        [date] if place > 1 && [6, 8].contains(&date.len()) && is_number(date) => None,
        _ => Some(field.to_string()),
    };
    fields.iter().enumerate().filter_map(plain).collect::<Vec<_>>().join("_")
}

#[cfg(test)]
mod tests {
    use super::undated;

    #[test]
    fn only_the_date_and_a_films_version_are_passed_over() {
        let first = undated("Pond_FTR-1_F_EN-XX_51_2K_20260131_SMPTE_OV");
        assert_eq!(first, undated("POND_FTR-2_F_EN-XX_51_2K_20260207_SMPTE_OV"));
        assert_eq!(first, undated("Pond_FTR_F_EN-XX_51_2K_260207_SMPTE_OV"));
        assert_ne!(first, undated("Pond_FTR-1_F_EN-FR_51_2K_20260131_SMPTE_OV"));
        assert_ne!(undated("Pond_TLR-1_F"), undated("Pond_TLR-2_F"));
        assert_ne!(undated("20260131"), undated("20260207"));
    }
}
