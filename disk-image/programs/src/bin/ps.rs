//! `/bin/ps`: see [`programs::commands::PS`].

#![cfg_attr(target_os = "none", no_std, no_main)]

runtime::entry!(|arguments| programs::commands::PS.main(arguments));
