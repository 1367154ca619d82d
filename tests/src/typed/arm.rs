//! What a 32-bit ARM processor has for programs, judged against Linux wherever `qemu-arm` can ask it.

use anyhow::Result;

use super::{cases_match_linux, cases_pass, only_in_32_bits};
use crate::console::{Console, mentions};
use crate::test::{Typed, tests};

pub const TESTS: &[Typed] = tests![
    the_kuser_helpers,
    atomics_survive_preemption_and_handlers,
    each_thread_has_its_thread_registers,
    vfp_state_survives_switches_forks_and_handlers,
    every_kind_of_signal_frame_can_be_changed,
    calls_restart_in_arm_and_thumb,
    a_forged_frame_gives_no_privilege,
    big_endian_data_stays_with_the_program,
    code_that_changes_itself,
    faults_give_their_signals_and_addresses,
    a_missing_instruction_is_named,
];

fn matches_linux(sh: &mut Console, program: &str, case: &str) -> Result<()> {
    only_in_32_bits(sh)?;
    cases_match_linux(sh, program, &[case])
}

fn the_kuser_helpers(sh: &mut Console) -> Result<()> {
    matches_linux(sh, "kuser", "helpers")
}

fn atomics_survive_preemption_and_handlers(sh: &mut Console) -> Result<()> {
    matches_linux(sh, "kuser", "atomics")
}

fn each_thread_has_its_thread_registers(sh: &mut Console) -> Result<()> {
    matches_linux(sh, "kuser", "thread_registers")
}

fn vfp_state_survives_switches_forks_and_handlers(sh: &mut Console) -> Result<()> {
    matches_linux(sh, "vfp", "kept")
}

fn every_kind_of_signal_frame_can_be_changed(sh: &mut Console) -> Result<()> {
    matches_linux(sh, "frames", "changed")
}

fn calls_restart_in_arm_and_thumb(sh: &mut Console) -> Result<()> {
    matches_linux(sh, "frames", "restarting")
}

fn a_forged_frame_gives_no_privilege(sh: &mut Console) -> Result<()> {
    only_in_32_bits(sh)?;
    ["frames", "vfp"].iter().try_for_each(|program| cases_pass(sh, program, &["forged"]))
}

fn big_endian_data_stays_with_the_program(sh: &mut Console) -> Result<()> {
    only_in_32_bits(sh)?;
    cases_pass(sh, "frames", &["big_endian"])
}

fn code_that_changes_itself(sh: &mut Console) -> Result<()> {
    matches_linux(sh, "instructions", "changing_code")?;
    cases_pass(sh, "instructions", &["bad_flushes"])
}

fn faults_give_their_signals_and_addresses(sh: &mut Console) -> Result<()> {
    matches_linux(sh, "instructions", "faults")?;
    cases_pass(sh, "instructions", &["misaligned"])
}

fn a_missing_instruction_is_named(sh: &mut Console) -> Result<()> {
    only_in_32_bits(sh)?;
    for (status, catches) in [(132, 0), (4, 1)] {
        let reply =
            sh.ends(status, &format!("/suite/instructions later_floating_point {catches}"))?;
        mentions(&reply.log, &["SIGILL", "VFPv3", "GOARM=6"])?;
    }
    Ok(())
}
