//! `datoria migrate`.

use super::{Failure, Session};

#[derive(clap::Args)]
pub struct Args {}

pub async fn run(_session: &Session, _args: Args) -> Result<(), Failure> {
    Err(Failure::Usage("this build has no `migrate`".to_owned()))
}
