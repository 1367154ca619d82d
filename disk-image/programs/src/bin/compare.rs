//! `/bin/compare`: see [`programs::workloads::COMPARE`].

#![cfg_attr(target_os = "none", no_std, no_main)]

runtime::entry!(|arguments| programs::workloads::COMPARE.main(arguments));
