//! Code pages, and files that are not text.

use encoding_rs::Encoding;
use rhizome::ImportOptions;

use super::{import, refused};

fn encoded(label: &str, cells: &str) -> Vec<u8> {
    let text = format!("id,text\n1,{cells}\n");
    let (bytes, _, is_lossy) = Encoding::for_label(label.as_bytes()).unwrap().encode(&text);
    assert!(!is_lossy, "{label}");
    bytes.into_owned()
}

#[test]
fn a_sentence_is_enough_to_tell_a_code_page() {
    for (label, text) in [
        (
            "windows-1250",
            "Kůň běží přes řeku a žádný člověk ho nechytí",
        ),
        ("iso-8859-2", "Kůň běží přes řeku a žádný člověk ho nechytí"),
        ("windows-1250", "Łąka za wsią była źródłem świeżych ziół"),
        ("windows-1250", "A kertész időben öntözi a fűszernövényeket"),
        (
            "windows-1254",
            "Bahçıvan ağaçları her sabah suluyor ve güneşi bekliyor",
        ),
        ("windows-1257", "Sodininkė kasdien laisto gėles ir žolę"),
        ("windows-1251", "Садовник поливает цветы каждое утро"),
        ("koi8-r", "Садовник поливает цветы каждое утро"),
        ("windows-1253", "Ο κηπουρός ποτίζει τα λουλούδια κάθε πρωί"),
        ("shift_jis", "庭師は毎朝花に水をやっています"),
        ("gbk", "园丁每天早上给花园里的花浇水"),
        ("euc-kr", "정원사는 매일 아침 꽃에 물을 줍니다"),
        ("macintosh", "Le maraîcher a semé près de la rivière"),
    ] {
        let (found, _) = import("", encoded(label, text), &ImportOptions::new());
        assert_eq!(found, [format!("1 '{text}'")], "{label}");
    }
}

#[test]
fn western_text_draws_no_warning() {
    for text in [
        "at £3",
        "for 5 €",
        "20 °C ½ m²",
        "café",
        "crème brûlée",
        "Müller Straße",
        "España Muñoz",
        "São João",
        "città",
        "Þórður Guðmundsson",
        "Søren Hernández Åberg",
        "it’s “fine” – really",
    ] {
        let (found, report) = import("", encoded("windows-1252", text), &ImportOptions::new());
        assert_eq!(
            (found, report.warnings),
            (vec![format!("1 '{text}'")], vec![])
        );
    }
}

#[test]
fn one_word_is_read_right_or_draws_a_warning() {
    for (label, words) in [
        (
            "windows-1250",
            "Plzeň Dvořák Győr Gdańsk Łódź Petrović Kovač Dębica město Timişoara",
        ),
        ("windows-1254", "Ayşe Yılmaz Doğan"),
        ("windows-1257", "Jēkabpils Šiaulių"),
        ("windows-1251", "Уфа Юг"),
        ("macintosh", "café Müller España"),
    ] {
        for word in words.split(' ') {
            let (found, report) = import("", encoded(label, word), &ImportOptions::new());
            let is_told = report
                .warnings
                .iter()
                .any(|warning| warning.contains("--encoding"));
            assert!(
                found == [format!("1 '{word}'")] || is_told,
                "{word}: {found:?} {report:?}"
            );
        }
    }
}

#[test]
fn the_encoding_is_told_from_the_whole_file() {
    let text = format!("José\n{}3,příliš žluťoučký kůň", "2,plain\n".repeat(20_000));
    let (found, _) = import("", encoded("windows-1250", &text), &ImportOptions::new());
    assert_eq!(found[20_001], "3 'příliš žluťoučký kůň'");
    refused(
        "",
        b"name\ncaf\xc3\xa9\nth\xe9\ncr\xe8me\n",
        &["line 3", "--encoding"],
    );
}

#[test]
fn the_code_pages_of_dos_are_guessed_and_can_be_named() {
    let file = b"name\nM\x81ller\nRen\x82e\n";
    for options in [
        ImportOptions::new(),
        ImportOptions::new().encoding("CP850"),
        ImportOptions::new().encoding("ibm437"),
    ] {
        assert_eq!(import("", file, &options).0, ["'Müller'", "'Renée'"]);
    }
}

#[test]
fn a_file_that_is_no_table_is_named() {
    for (start, kind) in [
        (&b"%PDF-1.7\n1 0 obj\n"[..], "PDF"),
        (b"\x1f\x8b\x08\0", "gzip"),
        (b"\x89PNG\r\n\x1a\n", "PNG"),
        (b"\xff\xd8\xff\xe0", "JPEG"),
        (b"PAR1\x15\x04\x15", "Parquet"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", ".xls"),
        (b"SQLite format 3\0", "SQLite"),
        (b"\n<!DOCTYPE html>\n<p>a,b", "HTML"),
        (b"\xef\xbb\xbf<?xml version", "XML"),
        (b"CREATE TABLE t (a, b);\n", ".read"),
        (b"\x01\0\0\0\x02a,b", "binary"),
    ] {
        refused("", start, &[kind]);
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("other.db");
    drop(rhizome::Database::open(&path).unwrap());
    refused(
        "",
        std::fs::read(path).unwrap(),
        &["Rhizome database", ".merge"],
    );
}

#[test]
fn text_that_starts_like_another_kind_is_still_read() {
    assert_eq!(super::rows("PAR1,PAR2\n1,2\n"), ["1 2"]);
    let csv = ImportOptions::new().format(rhizome::FileFormat::Csv);
    assert_eq!(import("", "<table>,n\na,1\n", &csv).0, ["'a' 1"]);
}
