//! A shortage must neither end the calling program nor be blamed on a package. The limit holds for the whole process, so
//! this test has one to itself.

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

#[test]
fn too_few_descriptors_give_an_error_of_the_machine() {
    let demo = concat!(env!("CARGO_MANIFEST_DIR"), "/../../demo");
    let original = getrlimit(Resource::Nofile);
    let mut failures = 0;
    for limit in 3..40 {
        setrlimit(Resource::Nofile, Rlimit { current: Some(limit), ..original }).unwrap();
        let result = dcp::check(&[demo], &dcp::CheckOptions::default(), &());
        setrlimit(Resource::Nofile, original).unwrap();
        match result {
            Ok(report) => assert!(report.has_passed(), "with {limit}: {report:?}"),
            Err(error) => {
                assert_eq!(error.blame(), dcp::Blame::Machine, "with {limit}: {error}");
                failures += 1;
            }
        }
    }
    assert!(failures > 0);
}
