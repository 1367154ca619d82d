//! `/bin/sh`: see [`programs::shell::main`].

#![cfg_attr(target_os = "none", no_std, no_main)]

runtime::entry!(programs::shell::main);
