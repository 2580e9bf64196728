//! The files that a database writes and lives in: their names, their permissions and their size.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};
use std::path::Path;

use rhizome::{Database, ErrorKind, ExportOptions, FileFormat, Perspective, Result};

use crate::api::{numbers, refused};

fn open(path: &Path, shared: bool) -> Database {
    Database::options().shared(shared).open(path).unwrap()
}

/// A database whose table `t` holds `number`.
fn made(path: &Path, shared: bool, number: i64) -> Database {
    let db = open(path, shared);
    db.execute_batch(&format!(
        "CREATE TABLE t (x); INSERT INTO t VALUES ({number})"
    ))
    .unwrap();
    db
}

fn export(db: &Database, to: &Path) -> Result<u64> {
    db.export_file(
        to,
        db.query("SELECT * FROM t", ())?,
        &ExportOptions::default().format(FileFormat::Csv),
    )
}

fn set_mode(path: &Path, mode: u32) {
    fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
}

fn mode(path: &Path) -> u32 {
    path.metadata().unwrap().mode() & 0o777
}

fn names(folder: &Path) -> Vec<String> {
    let mut names: Vec<_> = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    names
}

#[test]
fn nothing_writes_over_a_database() {
    let folder = tempfile::tempdir().unwrap();
    let [own, other, zeroed, sqlite, link] =
        ["own", "other", "zeroed", "sqlite", "link"].map(|name| folder.path().join(name));
    let db = made(&own, true, 1);
    drop(made(&other, false, 2));
    let mut bytes = fs::read(&other).unwrap();
    bytes[..512].fill(0);
    fs::write(&zeroed, bytes).unwrap();
    rusqlite::Connection::open(&sqlite)
        .unwrap()
        .execute_batch("CREATE TABLE t (x)")
        .unwrap();
    symlink(&other, &link).unwrap();
    for target in [&own, &other, &zeroed, &sqlite, &link] {
        let before = fs::read(target).unwrap();
        refused(export(&db, target), ErrorKind::Invalid, "database");
        refused(
            db.export_deltas_file(target, None),
            ErrorKind::Invalid,
            "database",
        );
        refused(db.backup(target), ErrorKind::AlreadyExists, "exists");
        refused(
            Database::salvage(&own, target, |_| {}),
            ErrorKind::AlreadyExists,
            "exists",
        );
        assert!(fs::read(target).unwrap() == before);
    }
    assert_eq!(names(folder.path()).len(), 5);
}

#[test]
fn a_file_that_appears_during_a_copy_is_kept() {
    let folder = tempfile::tempdir().unwrap();
    let [first, second, copy] = ["first", "second", "copy"].map(|name| folder.path().join(name));
    drop(made(&first, false, 1));
    let rival = made(&second, false, 2);
    // The backup starts and ends while the salvage has a draft of the same file.
    refused(
        Database::salvage(&first, &copy, |_| rival.backup(&copy).unwrap()),
        ErrorKind::AlreadyExists,
        "exists",
    );
    assert_eq!(numbers(&open(&copy, false), "SELECT x FROM t"), [2]);
    assert_eq!(names(folder.path()), ["copy", "first", "second"]);
}

#[test]
fn every_copy_is_as_private_as_its_source() {
    let folder = tempfile::tempdir().unwrap();
    let at = |name: &str| folder.path().join(name);
    let db = made(&at("private"), true, 1);
    set_mode(&at("private"), 0o600);
    db.backup(at("backup")).unwrap();
    db.sync_file(at("peer")).unwrap();
    db.export_deltas_file(at("deltas"), None).unwrap();
    export(&db, &at("rows")).unwrap();
    Database::salvage(at("private"), at("salvaged"), |_| {
        assert_eq!(mode(&at("salvaged-rhizome-draft")), 0o600)
    })
    .unwrap();
    db.execute_batch("VACUUM").unwrap();
    let modes: Vec<_> = names(folder.path())
        .iter()
        .map(|name| mode(&at(name)))
        .collect();
    assert_eq!(modes, [0o600; 6]);

    set_mode(&at("rows"), 0o664);
    export(&db, &at("rows")).unwrap();
    assert_eq!(mode(&at("rows")), 0o664);
}

#[test]
fn a_vacuum_changes_nothing_of_a_file_but_its_content() {
    for shared in [false, true] {
        let folder = tempfile::tempdir().unwrap();
        let [path, link, twin] = ["file", "link", "twin"].map(|name| folder.path().join(name));
        symlink("file", &link).unwrap();
        let db = made(&link, shared, 1);
        set_mode(&path, 0o664);
        if path.metadata().unwrap().uid() == 0 {
            chown(&path, Some(1234), Some(4321)).unwrap();
        }
        let access = || {
            path.metadata()
                .map(|found| (found.uid(), found.gid(), found.mode()))
                .unwrap()
        };
        let before = access();
        db.execute_batch("VACUUM").unwrap();
        assert!(access() == before && link.is_symlink());

        fs::hard_link(&path, &twin).unwrap();
        refused(db.execute_batch("VACUUM"), ErrorKind::Invalid, "hard links");
        db.execute_batch("INSERT INTO t VALUES (2)").unwrap();
        drop(db);
        assert_eq!(
            numbers(&open(&twin, shared), "SELECT x FROM t ORDER BY x"),
            [1, 2]
        );
    }
}

#[test]
fn a_link_in_a_drafts_place_is_not_followed_and_an_abandoned_draft_is_removed() {
    let folder = tempfile::tempdir().unwrap();
    let at = |name: &str| folder.path().join(name);
    let db = made(&at("a"), false, 1);
    fs::write(at("notes"), "mine").unwrap();
    symlink("notes", at("a-rhizome-draft")).unwrap();
    fs::hard_link(at("notes"), at("a-rhizome-draft-2")).unwrap();
    fs::write(at("a-rhizome-draft-5"), "left by a kill").unwrap();
    db.execute_batch("VACUUM").unwrap();
    assert_eq!(fs::read(at("notes")).unwrap(), b"mine");
    assert_eq!(names(folder.path()), ["a", "a-rhizome-draft", "notes"]);
    db.backup(at(&"long".repeat(63))).unwrap();
}

#[test]
fn a_write_to_a_deleted_or_replaced_file_is_refused() {
    for (shared, is_replaced) in [(false, false), (false, true), (true, false), (true, true)] {
        let folder = tempfile::tempdir().unwrap();
        let [path, other, saved] = ["file", "other", "saved"].map(|name| folder.path().join(name));
        let db = made(&path, shared, 1);
        db.execute_batch("BEGIN; INSERT INTO t VALUES (2)").unwrap();
        if is_replaced {
            drop(made(&other, shared, 9));
            fs::rename(&other, &path).unwrap();
        } else {
            fs::remove_file(&path).unwrap();
        }
        refused(db.execute_batch("COMMIT"), ErrorKind::Io, "deleted");
        refused(db.rebuild(), ErrorKind::Io, "deleted");
        refused(db.execute_batch("VACUUM"), ErrorKind::Io, "deleted");
        assert_eq!(path.exists(), is_replaced);
        db.backup(&saved).unwrap();
        assert_eq!(numbers(&open(&saved, shared), "SELECT x FROM t"), [1]);
    }
}

#[test]
fn a_handle_stays_with_its_file_when_another_takes_the_name() {
    for shared in [false, true] {
        let folder = tempfile::tempdir().unwrap();
        let [path, renamed] = ["file", "renamed"].map(|name| folder.path().join(name));
        let db = made(&path, shared, 1);
        fs::rename(&path, &renamed).unwrap();
        drop(made(&path, shared, 9));
        let before = fs::read(&path).unwrap();
        refused(db.execute_batch("VACUUM"), ErrorKind::Io, "renamed");
        db.execute_batch("INSERT INTO t VALUES (2)").unwrap();
        db.merge_file(&path).unwrap();
        drop(db);
        assert!(fs::read(&path).unwrap() == before);
        assert_eq!(
            numbers(&open(&renamed, shared), "SELECT x FROM t ORDER BY x"),
            [1, 2, 9]
        );
    }
}

/// Commits until the file, which a reader keeps from using its space again, is larger than 12 MiB.
fn bloat(db: &Database, path: &Path) {
    while path.metadata().unwrap().len() < 12 << 20 {
        db.execute_batch("UPDATE t SET x = x + 1").unwrap();
    }
}

#[test]
fn the_space_that_a_reader_held_is_given_back() {
    for shared in [false, true] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file");
        let is_small = || path.metadata().unwrap().len() < 2 << 20;
        let db = made(&path, shared, 1);
        let reader = db.snapshot(Perspective::default()).unwrap();
        bloat(&db, &path);
        assert_eq!(numbers(&reader, "SELECT x FROM t"), [1]);
        drop(reader);
        db.execute_batch("UPDATE t SET x = 0").unwrap();
        assert!(is_small(), "at the next commit");

        let reader = db.snapshot(Perspective::default()).unwrap();
        bloat(&db, &path);
        drop(reader);
        db.check().unwrap();
        drop(db);
        assert!(is_small(), "at the close");
    }
}

#[test]
fn space_is_given_back_by_a_process_that_did_not_use_it() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    let db = made(&path, true, 1);
    let other = Database::options()
        .shared(true)
        .read_only(true)
        .open(&path)
        .unwrap();
    let reader = other.snapshot(Perspective::default()).unwrap();
    bloat(&db, &path);
    drop(db);
    assert_eq!(numbers(&reader, "SELECT x FROM t"), [1]);
    drop((reader, other));
    drop(open(&path, true));
    assert!(path.metadata().unwrap().len() < 2 << 20);
    open(&path, true).check().unwrap();
}
