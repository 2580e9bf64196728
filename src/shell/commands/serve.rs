//! `.serve`.

use std::io::Write;
use std::time::Duration;

use super::network::{CA_FILE, Vigil, remote, token};
use super::{Arguments, Command, Flag};
use crate::shell::{Shell, invalid};
use crate::{Access, Result, Server};

const DEFAULT_ADDRESS: &str = "127.0.0.1:7449";

pub const SERVE: Command = Command {
    name: ".serve",
    usage: "",
    summary: "Serve the HTTP API, and sync with the copies that call",
    example: ".serve --listen 0.0.0.0:7449 --token-file token.txt",
    flags: &[
        Flag::new(
            "--listen ADDR",
            "Where to listen; the default is 127.0.0.1:7449",
        ),
        Flag::new(
            "--token-file FILE",
            "A token that may write; the default is RHIZOME_TOKEN",
        ),
        Flag::new(
            "--read-token-file FILE",
            "A token that may only read; the default is RHIZOME_READ_TOKEN",
        ),
        Flag::new(
            "--allow-origin ORIGIN",
            "Let the web pages of this origin call",
        ),
        Flag::new(
            "--allow-host NAME",
            "With no token, also answer to this Host",
        ),
        Flag::new(
            "--follow URL",
            "Also keep in sync with this server or stream",
        ),
        Flag::new(
            "--peer-token-file FILE",
            "The token for --follow; the default is RHIZOME_PEER_TOKEN",
        ),
        CA_FILE,
        Flag::new("--max-body BYTES", "The largest request"),
        Flag::new(
            "--max-decompressed BYTES",
            "The largest sync message, decompressed",
        ),
        Flag::new("--max-connections COUNT", "The most connections at once"),
        Flag::new(
            "--max-memory BYTES",
            "The most memory for all requests together",
        ),
        Flag::new("--query-time SECONDS", "How long a query may run"),
    ],
    run: serve,
};

fn serve(shell: &mut Shell, arguments: &Arguments) -> Result<()> {
    if shell.db.in_transaction() {
        return Err(invalid(
            "a server cannot run within a transaction; COMMIT or ROLLBACK first",
        ));
    }
    let server = configure(Server::new(shell.db)?, arguments)?;
    let peer_token = token(arguments, "--peer-token-file", "RHIZOME_PEER_TOKEN")?;
    let peers =
        values(arguments, "--follow").map(|url| remote(url, peer_token.as_deref(), arguments));
    let vigil = Vigil::begin(shell, &peers.collect::<Result<Vec<_>>>()?)?;
    let address = arguments.value("--listen").unwrap_or(DEFAULT_ADDRESS);
    let started = vigil
        .followers
        .iter()
        .fold(server, Server::peer)
        .start(address);
    let serving = started.map_err(|error| match error.message() {
        reason if reason.ends_with("needs a token") => invalid(format!(
            "{reason}; give --token-file or --read-token-file, or set RHIZOME_TOKEN"
        )),
        _ => error,
    })?;
    writeln!(shell.out, "{}", serving.url())?;
    shell.out.flush()?;
    vigil.keep(shell)
}

/// Every value given for `flag`.
fn values<'a>(arguments: &'a Arguments, flag: &'a str) -> impl Iterator<Item = &'a str> {
    arguments
        .flags()
        .filter(move |(name, _)| *name == flag)
        .map(|(_, value)| value)
}

fn configure(mut server: Server, arguments: &Arguments) -> Result<Server> {
    for (flag, variable, access) in [
        ("--token-file", "RHIZOME_TOKEN", Access::ReadWrite),
        ("--read-token-file", "RHIZOME_READ_TOKEN", Access::ReadOnly),
    ] {
        if let Some(token) = token(arguments, flag, variable)? {
            server = server.token(&token, access)?;
        }
    }
    server = values(arguments, "--allow-origin").fold(server, Server::allow_origin);
    server = values(arguments, "--allow-host").fold(server, Server::allow_host);
    server = arguments
        .parsed("--max-body")?
        .into_iter()
        .fold(server, Server::max_body);
    server = arguments
        .parsed("--max-decompressed")?
        .into_iter()
        .fold(server, Server::max_decompressed);
    server = arguments
        .parsed("--max-connections")?
        .into_iter()
        .fold(server, Server::max_connections);
    server = arguments
        .parsed("--max-memory")?
        .into_iter()
        .fold(server, Server::max_memory);
    let time = arguments
        .parsed("--query-time")?
        .map(Duration::try_from_secs_f64)
        .transpose();
    Ok(time
        .map_err(|error| invalid(format!("--query-time: {error}")))?
        .into_iter()
        .fold(server, Server::query_time))
}
