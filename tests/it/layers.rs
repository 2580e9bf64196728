//! Imports run one way through the layers, and each dependency is named only where it belongs.

use std::fs;
use std::path::{Path, PathBuf};

use regex::Regex;

/// Each may import from those before it.
const LAYERS: [&str; 18] = [
    "limits", "platform", "error", "value", "fulltext", "delta", "resolve", "expr", "schema",
    "store", "read", "entity", "write", "sql", "db", "transfer", "sync", "server",
];

/// The stages of `sql`. Each may import from those before it.
const SQL_STAGES: [&str; 7] = [
    "context", "source", "parse", "plan", "exec", "sources", "bind",
];

const CONFINED: [(&str, &[&str]); 3] = [
    ("redb", &["store"]),
    ("bincode", &["store"]),
    ("sqlparser", &["sql/parse", "sql/bind"]),
];

/// The text of each source file that is not a test, less its comments and its tests, by its path under `src`.
fn sources() -> Vec<(PathBuf, String)> {
    let root = Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/src"));
    let mut folders = vec![root.to_owned()];
    let mut sources = Vec::new();
    while let Some(folder) = folders.pop() {
        for path in fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().path())
        {
            if path
                .file_stem()
                .is_some_and(|name| name.to_string_lossy().ends_with("tests"))
            {
                continue;
            }
            if path.is_dir() {
                folders.push(path);
                continue;
            }
            let text = fs::read_to_string(&path).unwrap();
            let code = text
                .lines()
                .take_while(|line| *line != "mod tests {")
                .filter(|line| !line.trim_start().starts_with("//"));
            sources.push((
                path.strip_prefix(root).unwrap().to_owned(),
                code.collect::<Vec<_>>().join("\n"),
            ));
        }
    }
    assert!(sources.len() > LAYERS.len());
    sources
}

#[test]
fn no_layer_imports_a_later_one() {
    let import = Regex::new(r"\bcrate::([a-z_]+)").unwrap();
    let rank = |name: &str| LAYERS.iter().position(|layer| *layer == name);
    for (path, code) in sources() {
        let folder = path
            .with_extension("")
            .iter()
            .next()
            .unwrap()
            .to_string_lossy()
            .into_owned();
        for imported in import
            .captures_iter(&code)
            .filter_map(|found| rank(&found[1]))
        {
            assert!(
                folder != "shell",
                "{} reaches past the exported types, into {}",
                path.display(),
                LAYERS[imported]
            );
            assert!(
                rank(&folder).is_none_or(|own| imported <= own),
                "{} imports from {}",
                path.display(),
                LAYERS[imported]
            );
        }
    }
}

#[test]
fn storage_and_parser_crates_stay_in_their_folders() {
    for (path, code) in sources() {
        for (name, folders) in CONFINED {
            assert!(
                !code.contains(&format!("{name}::"))
                    || folders.iter().any(|folder| path.starts_with(folder)),
                "{} names {name}",
                path.display()
            );
        }
    }
}

#[test]
fn only_the_platform_layer_reaches_the_clock_randomness_threads_and_temporary_files() {
    // The server runs on tokio's threads and timers, and the shell belongs to a terminal.
    let exempt = ["platform", "server", "shell", "bin"];
    let direct = Regex::new(
        r"SystemTime::now|Instant::now|TimeZone::system|Zoned::now|getrandom::|tempfile::|std::thread\b|fastrand::(Rng::new|[a-z])",
    )
    .unwrap();
    for (path, code) in sources() {
        if exempt.iter().any(|folder| path.starts_with(folder)) {
            continue;
        }
        if let Some(found) = direct.find(&code) {
            panic!("{} uses {}", path.display(), found.as_str());
        }
    }
}

#[test]
fn no_sql_stage_imports_a_later_one() {
    let rank = |name: &str| SQL_STAGES.iter().position(|stage| *stage == name);
    let mut imports = 0;
    for (path, code) in sources() {
        let Ok(within) = path.strip_prefix("sql") else {
            continue;
        };
        let module = within.with_extension("");
        let modules: Vec<_> = module.iter().filter(|name| *name != "mod").collect();
        let Some(own) = modules.first().and_then(|name| rank(name.to_str()?)) else {
            continue;
        };
        let up_to_sql = "super::".repeat(modules.len());
        let import =
            Regex::new(&format!(r"(?:crate::sql::|[^:]{up_to_sql})([a-z_]+|\{{)")).unwrap();
        for found in import.captures_iter(&code) {
            let name = &found[1];
            assert!(
                name != "{",
                "{} must name each stage in an import of its own",
                path.display()
            );
            assert!(
                rank(name).is_none_or(|imported| imported <= own),
                "{} imports from {name}",
                path.display()
            );
            imports += 1;
        }
    }
    assert!(imports > SQL_STAGES.len());
}
