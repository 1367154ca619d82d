//! `/bin/cat`: see [`programs::commands::CAT`].

#![cfg_attr(target_os = "none", no_std, no_main)]

runtime::entry!(|arguments| programs::commands::CAT.main(arguments));
