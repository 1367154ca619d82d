//! `/bin/free`: see [`programs::commands::FREE`].

#![cfg_attr(target_os = "none", no_std, no_main)]

runtime::entry!(|arguments| programs::commands::FREE.main(arguments));
