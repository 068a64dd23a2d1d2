//! Drives as they really arrive, and what each command must say of them.
//!
//! Each file has one kind of false verdict. `random_faults` holds all commands against a model, and `released` finishes
//! what the first release left unfinished. `packages` builds the inputs.

mod packages;

mod causes;
mod copies;
mod coverage;
mod evidence;
mod links;
mod medium;
mod random_faults;
mod random_titles;
mod references;
mod released;
mod titles;
mod unsupported;
