//! `/bin/vmtop`: see [`programs::view::VMTOP`].

#![cfg_attr(target_os = "none", no_std, no_main)]

runtime::entry!(|arguments| programs::view::VMTOP.main(arguments));
