//! `/bin/demo`: see [`programs::demo::DEMO`].

#![cfg_attr(target_os = "none", no_std, no_main)]

runtime::entry!(|arguments| programs::demo::DEMO.main(arguments));
