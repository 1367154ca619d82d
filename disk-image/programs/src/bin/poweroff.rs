//! `/bin/poweroff`: see [`programs::commands::POWEROFF`].

#![cfg_attr(target_os = "none", no_std, no_main)]

runtime::entry!(|arguments| programs::commands::POWEROFF.main(arguments));
