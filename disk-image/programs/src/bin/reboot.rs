//! `/bin/reboot`: see [`programs::commands::REBOOT`].

#![cfg_attr(target_os = "none", no_std, no_main)]

runtime::entry!(|arguments| programs::commands::REBOOT.main(arguments));
