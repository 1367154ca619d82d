//! `/bin/sort`: see [`programs::workloads::SORT`].

#![cfg_attr(target_os = "none", no_std, no_main)]

runtime::entry!(|arguments| programs::workloads::SORT.main(arguments));
