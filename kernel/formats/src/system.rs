//! Where programs are on a card, as the kernel and the tools that fill cards both need to know.

/// The folders that programs are looked for in. `--add` puts them in `/`.
pub const PATH: &str =
    "/usr/local/sbin:/usr/local/bin:/bin:/usr/bin:/:/usr/sbin:/sbin:/usr/local/games:/usr/games";

/// The bundled shell, on a card where a package has taken `/bin/sh`. It stays the first program, since
/// it runs `/etc/rc` and outlives whatever its children do.
pub const DISPLACED_SHELL: &str = "/bin/concertina-sh";

/// The shell that the owner gets, if the card has it and `init` is not set. The bundled one starts it.
pub const OWNERS_SHELLS: [&str; 2] = ["/bin/bash", "/usr/bin/bash"];
