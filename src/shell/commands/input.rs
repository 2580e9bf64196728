//! Standard input as the file of a command.

use std::io::{self, Read};

use crate::Result;
use crate::shell::{Shell, invalid};

/// Standard input, which Ctrl-C in the REPL makes fail.
struct Input<'a, 'db>(&'a Shell<'db>);

impl Shell<'_> {
    /// Standard input, for a command that was given `-` as its file.
    pub(super) fn data_input(&self) -> Result<impl Read> {
        if self.reads_stdin {
            return Err(invalid(
                "standard input holds the commands, so it cannot hold data too; give the command as an argument",
            ));
        }
        Ok(Input(self))
    }
}

impl Read for Input<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let check = || self.0.check_interrupt().map_err(io::Error::other);
        while self.0.interactive && !is_ready() {
            check()?;
        }
        let count = io::stdin().read(buffer)?;
        check()?;
        Ok(count)
    }
}

/// Waits a moment for input. A read would sleep through Ctrl-C, as the system starts it again.
#[cfg(unix)]
fn is_ready() -> bool {
    use std::os::fd::AsFd;

    use nix::errno::Errno;
    use nix::poll::{PollFd, PollFlags, poll};

    const MILLISECONDS: u8 = 50;
    let stdin = io::stdin();
    let mut watched = [PollFd::new(stdin.as_fd(), PollFlags::POLLIN)];
    !matches!(poll(&mut watched, MILLISECONDS), Ok(0) | Err(Errno::EINTR))
}

#[cfg(not(unix))]
fn is_ready() -> bool {
    true
}
