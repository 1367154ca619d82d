//! `/bin/ls`: see [`programs::commands::LS`].

#![cfg_attr(target_os = "none", no_std, no_main)]

runtime::entry!(|arguments| programs::commands::LS.main(arguments));
