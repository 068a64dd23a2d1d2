//! Lists the assets in a source, or writes one of them to standard output.
//!
//! `cargo run -p dcp --example extract SOURCE [UUID]`

use std::error::Error;

fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1);
    let source = arguments.next().ok_or("usage: extract SOURCE [UUID]")?;
    let scan = dcp::scan(&[source], &dcp::ScanOptions::default())?;
    for finding in scan.findings().filter(|finding| finding.is_error()) {
        eprintln!("{finding}");
    }
    if let Some(id) = arguments.next() {
        let asset = scan.asset(id.parse()?).ok_or("no complete asset has that UUID")?;
        std::io::copy(&mut asset.open()?, &mut std::io::stdout().lock())?;
    } else {
        for asset in scan.packages().flat_map(dcp::Package::assets) {
            println!("{} {:>14} {:?}", asset.id(), asset.size(), asset.path());
        }
    }
    Ok(())
}
