//! Running jobs: forks, pipes, waiting, and who gets Ctrl-C.
//!
//! A background job is always a task group of its own, and reads `/dev/null`. A foreground job is
//! one too if the shell is at a terminal, which it then lends to that group. A lone built-in
//! command runs in the shell itself.

use super::syntax::{Job, Pipeline, Stage};
use super::{CANNOT_RUN, NOT_FOUND, SURVIVED, Shell, builtins, environment, script};
use crate::command::{FAILED, INTERRUPTED, MISUSED};
use crate::units::seconds;
use alloc::{string::String, vec::Vec};
use runtime::file::{self, Descriptor, File};
use runtime::process::{self, Ending, Pid};
use runtime::signal::{self, Action, Signal};
use runtime::{Errno, report, time};

/// How many ended background jobs are remembered for `wait`.
const REMEMBERED_JOBS: usize = 64;

/// The jobs that were started with `&`.
#[derive(Default)]
pub struct Background {
    /// `$!`.
    pub latest: Option<Pid>,
    jobs: Vec<BackgroundJob>,
}

struct BackgroundJob {
    pid: Pid,
    name: String,
    ending: Option<Ending>,
    reported: bool,
}

impl Background {
    /// Takes note that a child ended. It may also be an orphan that the shell inherited.
    fn note(&mut self, (pid, ending): (Pid, Ending)) {
        if let Some(job) = self.jobs.iter_mut().find(|job| job.pid == pid && job.ending.is_none())
            && !matches!(ending, Ending::Stopped(_))
        {
            job.ending = Some(ending);
        }
    }

    /// Waits for the job `pid`, or for all. A job that the shell does not know has no ending.
    pub fn wait(&mut self, pid: Option<Pid>) -> runtime::Result<Option<Ending>> {
        let wanted = |job: &BackgroundJob| pid.is_none_or(|pid| pid == job.pid);
        while self.jobs.iter().any(|job| wanted(job) && job.ending.is_none()) {
            self.note(process::wait()?);
        }
        Ok(self.jobs.extract_if(.., |job| wanted(job)).last().and_then(|job| job.ending))
    }
}

impl Shell {
    pub(super) fn run_job(&mut self, job: &Job) {
        while let Some(ended) = process::try_wait() {
            self.background.note(ended);
        }
        if self.is_stopping() {
            return;
        }
        if !job.in_background {
            return self.run_in_turn(&job.pipelines);
        }
        match self.start_in_background(&job.pipelines) {
            Ok(()) => self.status = 0,
            Err(error) => self.fail(CANNOT_RUN, format_args!("cannot start a task: {error}")),
        }
    }

    /// Says which background jobs have ended since the last prompt.
    pub(super) fn report_ended_jobs(&mut self) {
        while let Some(ended) = process::try_wait() {
            self.background.note(ended);
        }
        for job in self.background.jobs.iter_mut().filter(|job| !job.reported) {
            if let Some(ending) = job.ending {
                report!("[{}] {}: {ending}", job.pid, job.name);
                job.reported = true;
            }
        }
    }

    fn run_in_turn(&mut self, pipelines: &[Pipeline]) {
        for (number, pipeline) in (1..).zip(pipelines) {
            let wanted = pipeline.needs_success.is_none_or(|needed| needed == (self.status == 0));
            if wanted && !self.is_stopping() {
                let start = time::uptime();
                self.run_pipeline(&pipeline.stages);
                if pipeline.timed {
                    report!("time: {}", seconds(time::uptime() - start));
                }
                // A failure that `&&` or `||` asks about is expected.
                if self.modes.ends_at_failure && self.status != 0 && number == pipelines.len() {
                    self.trip();
                }
            }
        }
    }

    fn trip(&mut self) {
        self.modes.has_tripped |= !self.leaving;
        self.leaving = true;
    }

    fn run_pipeline(&mut self, stages: &[Stage]) {
        if self.modes.refuses_unset
            && let Some(name) = stages.iter().find_map(|stage| self.unset_in(stage))
        {
            self.fail(MISUSED, format_args!("${name} is not set"));
            return self.trip();
        }
        if let [stage] = stages
            && self.name_of(stage).is_none_or(|name| builtins::exists(&name))
        {
            return self.run_stage(stage);
        }
        let mut children = Vec::new();
        let started = self.start_stages(stages, &mut children);
        if started.is_err() {
            children.iter().for_each(|child| _ = child.kill(Signal::KILL));
        }
        let ending = self.wait_for(children);
        self.take_terminal();
        if let Err(error) = started {
            return self.fail(CANNOT_RUN, format_args!("cannot start a task: {error}"));
        }
        (self.status, self.ending) = (ending.status(), Some(ending));
        match ending {
            Ending::Exited(_) | Ending::Killed(Signal::PIPE) => {}
            // Ctrl-C also gives up the rest of the line.
            Ending::Killed(Signal::INTERRUPT) if self.terminal.is_some() => signal::interrupt(),
            Ending::Killed(_) | Ending::Stopped(_) => {
                let name = stages.last().and_then(|stage| self.name_of(stage));
                report!("sh: {}: {ending}", name.unwrap_or_default());
            }
        }
    }

    fn name_of(&self, stage: &Stage) -> Option<String> {
        self.expand(&stage.words).into_iter().next()
    }

    /// Starts a task for each stage, with pipes between them.
    fn start_stages(&mut self, stages: &[Stage], children: &mut Vec<Pid>) -> runtime::Result<()> {
        let mut input: Option<File> = None;
        for (index, stage) in stages.iter().enumerate() {
            let (next_input, output) =
                (index + 1 < stages.len()).then(File::pipe).transpose()?.unzip();
            let child = process::fork()?;
            // Both sides do this, so that it is done whichever runs first.
            if let Some(terminal) = &self.terminal {
                let member = child.unwrap_or_else(Pid::current);
                let leader = children.first().copied().unwrap_or(member);
                let _ = member.join_group(leader).and_then(|()| terminal.give_to(leader));
            }
            let Some(child) = child else {
                drop(next_input);
                self.become_child(input, output);
                self.run_stage(stage);
                process::exit(self.status);
            };
            children.push(child);
            input = next_input;
        }
        Ok(())
    }

    /// Waits for all of `children`, and says how the last one ended, or with `pipefail` the last
    /// that failed. One that is stopped is left
    /// to itself, since not even Ctrl-C would end it.
    fn wait_for(&mut self, mut children: Vec<Pid>) -> Ending {
        let mut endings: Vec<_> =
            children.iter().map(|&pid| (pid, Ending::Exited(FAILED))).collect();
        while !children.is_empty() {
            match process::wait() {
                Ok((pid, how)) => {
                    children.retain(|&child| child != pid);
                    match endings.iter_mut().find(|(child, _)| *child == pid) {
                        Some((_, ending)) => *ending = how,
                        None => self.background.note((pid, how)),
                    }
                }
                // Ctrl-C came before the job had the terminal.
                Err(Errno::INTERRUPTED) => {
                    signal::take_interrupt();
                    children.iter().for_each(|child| _ = child.kill(Signal::INTERRUPT));
                }
                Err(_) => break,
            }
        }
        let mut endings = endings.into_iter().map(|(_, ending)| ending);
        let counts = |ending: &Ending| !self.modes.fails_with_any_stage || ending.status() != 0;
        endings.rfind(counts).unwrap_or(Ending::Exited(0))
    }

    fn start_in_background(&mut self, pipelines: &[Pipeline]) -> runtime::Result<()> {
        let nothing = File::open("/dev/null")?;
        let child = process::fork()?;
        let pid = child.unwrap_or_else(Pid::current);
        let _ = pid.join_group(pid);
        if child.is_none() {
            self.become_child(Some(nothing), None);
            match pipelines {
                [Pipeline { stages, timed: false, .. }]
                    if stages.len() == 1 && !self.modes.refuses_unset =>
                {
                    self.run_stage(&stages[0])
                }
                _ => self.run_in_turn(pipelines),
            }
            process::exit(self.status);
        }
        let name = self.name_of(&pipelines[0].stages[0]).unwrap_or_default();
        if self.terminal.is_some() {
            report!("[{pid}] {name}");
        }
        let Background { latest, jobs } = &mut self.background;
        if jobs.len() >= REMEMBERED_JOBS
            && let Some(oldest) = jobs.iter().position(|job| job.ending.is_some())
        {
            jobs.remove(oldest);
        }
        jobs.push(BackgroundJob { pid, name, ending: None, reported: false });
        *latest = Some(pid);
        Ok(())
    }

    /// Turns the new copy of the shell into an ordinary task.
    fn become_child(&mut self, input: Option<File>, output: Option<File>) {
        if self.terminal.take().is_some() {
            for (signal, _) in SURVIVED {
                // A stopped job could not be taken up again, so Ctrl-Z stays ignored.
                if signal != Signal::TERMINAL_STOP || self.is_handing_over {
                    let _ = signal.set_action(Action::Default);
                }
            }
        }
        if signal::take_interrupt() {
            process::exit(INTERRUPTED);
        }
        self.background.jobs.clear();
        for (descriptor, file) in [(Descriptor::INPUT, input), (Descriptor::OUTPUT, output)] {
            if file.is_some_and(|file| descriptor.redirect_to(*file).is_err()) {
                process::exit(CANNOT_RUN);
            }
        }
    }

    /// Runs a stage in this task. A program replaces the task.
    fn run_stage(&mut self, stage: &Stage) {
        let words = self.expand(&stage.words);
        let words: Vec<&str> = words.iter().map(String::as_str).collect();
        if self.modes.traces {
            report!("+ {}", words.join(" "));
        }
        let _redirected = match self.redirect(&stage.redirections) {
            Ok(redirected) => redirected,
            Err(message) => return self.fail(FAILED, format_args!("{message}")),
        };
        if words.is_empty() {
            self.status = 0;
        } else if builtins::exists(words[0]) {
            self.status = self.run_builtin(&words);
        } else {
            self.execute(&words);
        }
    }

    /// Runs a program in place of this task. It returns only on failure.
    fn execute(&mut self, words: &[&str]) {
        let name = words[0];
        let path = &*environment::locate(name).unwrap_or_else(|| name.into());
        let variables = environment::variables();
        let variables: Vec<&str> = variables.iter().map(String::as_str).collect();
        let mut error = process::execute(path, words, &variables);
        if error == Errno::NOT_A_PROGRAM && (path.ends_with(".sh") || script::starts_as_utf16(path))
        {
            error = process::execute("/bin/sh", &[&["sh", path], &words[1..]].concat(), &variables);
        }
        match error {
            Errno::NOT_FOUND if file::metadata(path).is_ok() => {
                self.fail(NOT_FOUND, format_args!("{name}: its interpreter is missing"))
            }
            Errno::NOT_FOUND => self.fail(NOT_FOUND, format_args!("{name}: not found; try help")),
            error => self.fail(CANNOT_RUN, format_args!("{name}: {error}")),
        }
    }
}
