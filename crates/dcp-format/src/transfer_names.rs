//! Recognises the names that browsers and transfer tools give a file until its transfer has finished.

/// The suffixes that Chrome, Firefox, Safari, Aspera and WinSCP add.
const ENDINGS: [&str; 7] =
    [".crdownload", ".part", ".download", ".partial", ".aspx", ".aspera-ckpt", ".filepart"];
/// The prefixes that Signiant adds.
const STARTS: [&str; 2] = ["#work_file#", "#chkpt_file#"];

/// Returns the name that a partial file will get, or whose transfer a record describes. An ordinary name gives
/// `None`.
pub fn final_name(name: &str) -> Option<&str> {
    let without_ending = |ending: &str| {
        let (stem, rest) = name.split_at_checked(name.len().checked_sub(ending.len())?)?;
        rest.eq_ignore_ascii_case(ending).then_some(stem)
    };
    let of_rsync = || {
        let (stem, random) = name.strip_prefix('.')?.rsplit_once('.')?;
        (random.len() == 6 && random.bytes().all(|byte| byte.is_ascii_alphanumeric())).then_some(stem)
    };
    let by_start = || STARTS.iter().find_map(|start| name.strip_prefix(start));
    ENDINGS.into_iter().find_map(without_ending).or_else(by_start).or_else(of_rsync)
}

/// Returns whether the file only records a transfer's progress, and so may outlive one that went well.
pub fn is_record(name: &str) -> bool {
    name.ends_with(".aspx") || name.ends_with(".aspera-ckpt") || name.starts_with("#chkpt_file#")
}

#[cfg(test)]
mod tests {
    #[test]
    fn each_tools_name_leads_back_and_a_chunks_does_not() {
        for name in
            ["a.mxf.crdownload", "a.mxf.PART", "a.mxf.aspera-ckpt", "#work_file#a.mxf", ".a.mxf.Xy12zQ"]
        {
            assert_eq!(super::final_name(name), Some("a.mxf"));
        }
        for name in ["a.mxf", "a.mxf.part1", "._a.mxf", "é"] {
            assert_eq!(super::final_name(name), None);
        }
    }
}
