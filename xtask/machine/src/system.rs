//! The files that the project puts on every card.

use anyhow::Result;
use disk_image::Contents;
use toolchain::Arch;

/// The path and text of the shell's start-up script on a card that shows the demo when it boots.
pub const DEMO_RC: (&str, &str) = ("/etc/rc", "demo\n");

/// The same for a Pi with a screen and perhaps no keyboard: the demo goes on until a key is pressed.
pub const TOUR_RC: (&str, &str) = (DEMO_RC.0, "demo --tour --if-screen\n");

/// Builds the bundled programs, and returns them in `/bin`, beside an empty `/tmp`.
pub fn system_files_for(arch: Arch) -> Result<Contents> {
    let mut contents = Contents::default();
    contents.add_folder("/tmp")?;
    for program in toolchain::build_programs_for(arch, "concertina-programs")? {
        contents.add_bytes(&format!("/bin/{}", program.name), program.bytes)?;
    }
    Ok(contents)
}
