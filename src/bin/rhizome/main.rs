//! The `rhizome` command: it reads its options, opens the database and hands it to the shell.

mod habits;
mod tour;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::builder::{
    NonEmptyStringValueParser, PossibleValue, PossibleValuesParser, TypedValueParser,
};
use clap::{CommandFactory, Parser, ValueHint};
use rhizome::shell::{Format, Shell};
use rhizome::{Database, Result};

const EXAMPLES: &str = "\
Examples:
  rhizome --tour                          see two copies merge
  rhizome garden.db                       open the REPL
  rhizome garden.db '.import seeds.csv seed' 'SELECT * FROM seed'
  rhizome garden.db '.merge laptop.db'
  rhizome :memory: .help                  list the dot-commands";

/// An embedded SQL database that keeps all history and merges copies in any order
#[derive(Parser)]
#[command(name = "rhizome", version, after_help = EXAMPLES)]
struct Options {
    /// The database, created when missing; none, or :memory:, is one in memory
    #[arg(value_hint = ValueHint::FilePath)]
    file: Option<PathBuf>,

    /// SQL, or one dot-command; with none, standard input is read
    #[arg(value_name = "COMMAND")]
    commands: Vec<String>,

    /// How to show results
    #[arg(long, default_value = "table", ignore_case = true, value_parser = formats())]
    format: Format,

    /// Who is writing [default: the login name]
    #[arg(long, env = "RHIZOME_CREATOR", value_name = "NAME", value_parser = NonEmptyStringValueParser::new())]
    creator: Option<String>,

    /// The device that is writing [default: the machine's name]
    #[arg(long, env = "RHIZOME_HOST", value_name = "NAME", value_parser = NonEmptyStringValueParser::new())]
    host: Option<String>,

    /// Refuse every write, and leave the file as it is
    #[arg(long, alias = "readonly")]
    read_only: bool,

    /// Run an application's SQL as SQLite would: its loose types, rowids and defaults
    #[arg(long)]
    sqlite: bool,
    /// Go on after an error
    #[arg(long)]
    keep_going: bool,

    /// Hold the file alone, which is faster
    #[arg(long)]
    exclusive: bool,

    /// How long to wait for another process's write
    #[arg(long, value_name = "SECONDS", default_value = "5", value_parser = seconds)]
    wait: Duration,

    /// In CSV, neither add nor remove the apostrophe that disarms a formula
    #[arg(long)]
    raw: bool,

    /// Show two copies that are edited apart, merge and agree
    #[arg(long, conflicts_with = "file")]
    tour: bool,

    /// Write a script that completes these options in your shell
    #[arg(long, value_name = "SHELL", conflicts_with_all = ["file", "tour"])]
    completions: Option<clap_complete::Shell>,
}

fn main() -> ExitCode {
    let arguments = habits::translate(std::env::args_os().map(protect_comment));
    let options = Options::parse_from(arguments.unwrap_or_else(|mistake| refuse(mistake)));
    if let Some(mistake) = options.mistake() {
        refuse(mistake);
    }
    match run(&options) {
        Ok(code) => code,
        Err(error) => {
            writeln!(io::stderr(), "error: {error}").ok();
            ExitCode::FAILURE
        }
    }
}

fn refuse(mistake: String) -> ! {
    Options::command()
        .error(clap::error::ErrorKind::InvalidValue, mistake)
        .exit()
}

/// Does what the options ask. The exit code is a failure if any command failed.
fn run(options: &Options) -> Result<ExitCode> {
    if let Some(shell) = options.completions {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut Options::command(), "rhizome", &mut script);
        return match io::stdout().write_all(&script) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
            _ => Ok(ExitCode::SUCCESS),
        };
    }
    if options.tour {
        return tour::run();
    }
    let db = options.open()?;
    let mut shell = Shell::new(&db)
        .format(options.format)
        .raw(options.raw)
        .keep_going(options.keep_going);
    options
        .commands
        .iter()
        .for_each(|command| shell.run(command));
    if options.commands.is_empty() {
        shell.interact()?;
    }
    if db.in_transaction() {
        writeln!(
            io::stderr(),
            "warning: a transaction was still open, and is rolled back"
        )
        .ok();
    }
    Ok(if shell.has_failed() {
        ExitCode::FAILURE
    } else {
        ExitCode::SUCCESS
    })
}

impl Options {
    fn open(&self) -> Result<Database> {
        let named = |given: &Option<String>, system: fn() -> whoami::Result<String>| {
            given
                .clone()
                .or_else(|| system().ok().filter(|name| !name.is_empty()))
        };
        let mut options = Database::options()
            .compatible(self.sqlite)
            .read_only(self.read_only)
            .shared(!self.exclusive)
            .lock_wait(self.wait);
        if let Some(creator) = named(&self.creator, whoami::username) {
            options = options.creator(creator);
        }
        if let Some(host) = named(&self.host, whoami::hostname) {
            options = options.host(host);
        }
        match &self.file {
            Some(file) => options.open(file),
            None => options.open_in_memory(),
        }
    }

    /// A command in the place of FILE would otherwise leave a database of that name behind.
    fn mistake(&self) -> Option<String> {
        let file = self.file.as_ref().filter(|file| !file.exists())?.to_str()?;
        let (first, rest) = file.split_once(' ').unwrap_or((file, ""));
        let is_sql = ["SELECT", "CREATE", "INSERT", "WITH", "PRAGMA"]
            .iter()
            .any(|word| first.eq_ignore_ascii_case(word));
        let is_dotted = first
            .strip_prefix('.')
            .is_some_and(|name| name.chars().all(char::is_alphabetic));
        let is_command = first == ".help"
            || (!rest.is_empty() && (is_dotted || (is_sql && !rest.ends_with(".db"))));
        is_command.then(|| format!("the first argument is the database, but '{file}' looks like a command; put a file or :memory: before it"))
    }
}

/// SQL that opens with a `-- comment` is not an option.
fn protect_comment(argument: std::ffi::OsString) -> std::ffi::OsString {
    match argument.to_str() {
        Some(sql) if sql.starts_with("-- ") || (sql.starts_with("--") && sql.contains('\n')) => {
            format!(" {sql}").into()
        }
        _ => argument,
    }
}

/// With `FromStr` alone, neither `--help` nor the completions would list the names.
fn formats() -> impl TypedValueParser<Value = Format> {
    let value = |format: &Format| PossibleValue::new(format.name()).aliases(format.aliases());
    PossibleValuesParser::new(Format::ALL.iter().map(value)).try_map(|name| name.parse::<Format>())
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text
        .parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or("it is not a number of seconds")
}
