//! `/bin/fillmem`: see [`programs::workloads::FILLMEM`].

#![cfg_attr(target_os = "none", no_std, no_main)]

runtime::entry!(|arguments| programs::workloads::FILLMEM.main(arguments));
