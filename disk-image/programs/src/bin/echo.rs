//! `/bin/echo`: see [`programs::commands::ECHO`].

#![cfg_attr(target_os = "none", no_std, no_main)]

runtime::entry!(|arguments| programs::commands::ECHO.main(arguments));
