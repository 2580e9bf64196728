//! `.sync` with a URL, and the waiting that it shares with `.serve`.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, LazyLock, Once};
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};

use super::{Arguments, Flag};
use crate::shell::{Shell, counted, invalid};
use crate::{Error, FollowEvent, Follower, Remote, Result, SyncDirection, SyncReport};

/// How long a signal may go unnoticed.
const GLANCE: Duration = Duration::from_millis(50);

pub const CA_FILE: Flag = Flag::new(
    "--ca-file FILE",
    "Trust the certificates in this PEM file, and no others",
);

pub const SYNC_FLAGS: &[Flag] = &[
    Flag::new("--pull", "With a URL: only take deltas"),
    Flag::new("--push", "With a URL: only send deltas"),
    Flag::new("--follow", "With a URL: keep syncing until stopped"),
    Flag::new(
        "--token-file FILE",
        "The token for a URL; the default is RHIZOME_TOKEN",
    ),
    CA_FILE,
];

/// A token, from the file that `flag` names or else from `variable`. It is never an argument, which
/// others on the machine could read, and the history would keep.
pub fn token(arguments: &Arguments, flag: &str, variable: &str) -> Result<Option<String>> {
    let Some(path) = arguments.value(flag) else {
        return Ok(std::env::var(variable)
            .ok()
            .filter(|token| !token.is_empty()));
    };
    match std::fs::read_to_string(path)
        .map_err(|error| invalid(format!("{flag} {path}: {error}")))?
        .trim()
    {
        "" => Err(invalid(format!("{flag} {path}: the file is empty"))),
        token => Ok(Some(token.to_owned())),
    }
}

pub fn remote(url: &str, token: Option<&str>, arguments: &Arguments) -> Result<Remote> {
    let remote = token.into_iter().fold(Remote::new(url)?, Remote::token);
    Ok(arguments
        .value(CA_FILE.name())
        .into_iter()
        .fold(remote, Remote::root_certificates))
}

pub fn sync(shell: &mut Shell, arguments: &Arguments) -> Result<()> {
    let direction = match (arguments.has("--pull"), arguments.has("--push")) {
        (true, false) => SyncDirection::Pull,
        (false, true) => SyncDirection::Push,
        _ => SyncDirection::Both,
    };
    let token = token(arguments, "--token-file", "RHIZOME_TOKEN")?;
    let remotes = arguments
        .words()
        .iter()
        .map(|url| Ok(remote(url, token.as_deref(), arguments)?.direction(direction)));
    let remotes: Vec<_> = remotes.collect::<Result<_>>()?;
    if arguments.has("--follow") {
        return Vigil::begin(shell, &remotes)?.keep(shell);
    }
    for remote in &remotes {
        let report = shell.db.sync_remote(remote)?;
        shell.report_sync(&report.here, &report.there);
        shell.note(cost(&report));
    }
    Ok(())
}

fn cost(report: &SyncReport) -> String {
    let sent = indicatif::HumanBytes(report.bytes_sent);
    let received = indicatif::HumanBytes(report.bytes_received);
    format!(
        "{sent} sent and {received} received, in {}",
        counted(report.round_trips, "round trip")
    )
}

/// Whether no command waits for a signal, so that one does what it would with no handler.
static UNHEEDED: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| Arc::new(true.into()));
static SIGNALLED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// Follows some remotes, maybe none, until the user or the system asks the shell to stop.
pub struct Vigil {
    pub followers: Vec<Follower>,
    events: Receiver<(String, FollowEvent)>,
    /// Keeps the channel open where there is no follower.
    _sender: Sender<(String, FollowEvent)>,
}

impl Vigil {
    pub fn begin(shell: &Shell, remotes: &[Remote]) -> Result<Self> {
        let (sender, events) = mpsc::channel();
        let mut vigil = Self {
            followers: Vec::new(),
            events,
            _sender: sender.clone(),
        };
        heed_signals(shell)?;
        for remote in remotes {
            let sender = sender.clone();
            let url = remote.to_string();
            vigil.followers.push(
                shell
                    .db
                    .follow_remote(remote, move |event| drop(sender.send((url.clone(), event))))?,
            );
        }
        Ok(vigil)
    }

    /// Ends well on Ctrl-C or SIGTERM, and with its error if a follower gives up.
    pub fn keep(mut self, shell: &mut Shell) -> Result<()> {
        while !SIGNALLED.load(Ordering::Relaxed)
            && shell.check_interrupt().is_ok()
            && self.followers.iter().all(Follower::is_running)
        {
            match self.events.recv_timeout(GLANCE) {
                Ok((url, FollowEvent::Synced(SyncReport { here, there, .. }))) => {
                    shell.note(format_args!(
                        "{url}: {} received, {} sent",
                        counted(here.received, "delta"),
                        there.received
                    ));
                    here.warnings
                        .iter()
                        .chain(&there.warnings)
                        .for_each(|warning| shell.warn(warning));
                }
                Ok((url, FollowEvent::Retrying { error, pause })) => {
                    shell.warn(format_args!(
                        "{url}: {error}; trying again in {:.1} s",
                        pause.as_secs_f64()
                    ));
                }
                Err(_) => {}
            }
        }
        if SIGNALLED.load(Ordering::Relaxed) {
            shell.stopped = true;
            shell.quit = true;
        }
        self.followers.drain(..).try_for_each(Follower::stop)
    }
}

impl Drop for Vigil {
    /// A second signal ends the process at once.
    fn drop(&mut self) {
        UNHEEDED.store(true, Ordering::SeqCst);
    }
}

fn heed_signals(shell: &Shell) -> Result<(), Error> {
    static INSTALLED: [Once; 2] = [const { Once::new() }; 2];
    // The REPL has a handler of its own for Ctrl-C.
    let signals = if shell.interactive {
        &[SIGTERM][..]
    } else {
        &[SIGTERM, SIGINT]
    };
    let mut outcome = Ok(());
    for (&signal, installed) in signals.iter().zip(&INSTALLED) {
        installed.call_once(|| {
            let default = signal_hook::flag::register_conditional_default(signal, UNHEEDED.clone());
            if let Err(error) =
                default.and_then(|_| signal_hook::flag::register(signal, SIGNALLED.clone()))
            {
                outcome = Err(error.into());
            }
        });
    }
    SIGNALLED.store(false, Ordering::SeqCst);
    UNHEEDED.store(false, Ordering::SeqCst);
    outcome
}
