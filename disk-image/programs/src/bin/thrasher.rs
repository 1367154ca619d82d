//! `/bin/thrasher`: see [`programs::workloads::THRASHER`].

#![cfg_attr(target_os = "none", no_std, no_main)]

runtime::entry!(|arguments| programs::workloads::THRASHER.main(arguments));
