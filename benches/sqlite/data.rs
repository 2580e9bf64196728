//! Seeded rows, with both repetitive and random text.

use fastrand::Rng;

pub const SALES: &str = "CREATE TABLE sale (id INTEGER PRIMARY KEY, customer INTEGER, status TEXT, city TEXT, note TEXT, units INTEGER, price REAL)";
pub const SALES_BY_TEXT: &str = "CREATE TABLE sale (id TEXT PRIMARY KEY, customer INTEGER, status TEXT, city TEXT, note TEXT, units INTEGER, price REAL);
    CREATE INDEX sale_customer ON sale (customer)";
pub const INSERT: &str = "INSERT INTO sale VALUES (?, ?, ?, ?, ?, ?, ?)";
pub const UPDATE: &str = "UPDATE sale SET units = ? WHERE id = ?";
pub const TOTALS: &str =
    "SELECT count(*), sum(units), sum(length(note)), round(sum(price)) FROM sale";

/// What SQLite users add to keep history: who changed which row to what, and when.
pub const AUDIT: &str = "
    CREATE TABLE audit (at TEXT, who TEXT, id, customer, status, city, note, units, price);
    CREATE TRIGGER inserted AFTER INSERT ON sale BEGIN
        INSERT INTO audit VALUES (datetime('now', 'subsec'), 'ann', new.id, new.customer, new.status, new.city, new.note, new.units, new.price);
    END;
    CREATE TRIGGER updated AFTER UPDATE ON sale BEGIN
        INSERT INTO audit (at, who, id, units) VALUES (datetime('now', 'subsec'), 'ann', new.id, new.units);
    END";

const STATUSES: [&str; 5] = ["placed", "paid", "packed", "shipped", "returned"];
const SYLLABLES: [&str; 6] = ["Ash", "Brook", "Clif", "Dun", "Elm", "Fern"];
const ENDINGS: [&str; 6] = ["ford", "ton", "wich", "bury", "field", "haven"];
const SIDES: [&str; 5] = ["", "North ", "South ", "Great ", "Little "];

/// The count of sales for each customer, on average.
pub const SALES_EACH: usize = 10;

/// A parameter or a result, as both databases can give it.
#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    Integer(i64),
    Real(f64),
    Text(String),
}

pub type Row = Vec<Cell>;

/// The sales numbered from `first`, among as many customers as suit a table of `rows`.
pub fn sales(first: usize, rows: usize) -> impl Iterator<Item = Row> {
    let mut chance = Rng::with_seed(first as u64);
    (first..).map(move |id| {
        let mut pick = |words: &[&'static str]| words[chance.usize(..words.len())];
        let status = pick(&STATUSES).to_owned();
        let city = [pick(&SIDES), pick(&SYLLABLES), pick(&ENDINGS)].concat();
        vec![
            Cell::Integer(id as i64),
            Cell::Integer(chance.usize(..=rows / SALES_EACH) as i64),
            Cell::Text(status),
            Cell::Text(city),
            Cell::Text(
                (0..chance.usize(8..32))
                    .map(|_| chance.alphanumeric())
                    .collect(),
            ),
            Cell::Integer(chance.i64(1..500)),
            Cell::Real(f64::from(chance.u32(100..100_000)) / 100.0),
        ]
    })
}

/// The same sales under random UUIDs.
pub fn sales_by_text(rows: usize) -> Vec<Row> {
    let mut chance = Rng::with_seed(2);
    let rekey = |mut row: Row| {
        row[0] = Cell::Text(uuid(&mut chance));
        row
    };
    sales(1, rows).take(rows).map(rekey).collect()
}

pub fn uuid(chance: &mut Rng) -> String {
    let hex = format!("{:032x}", chance.u128(..));
    [
        &hex[..8],
        &hex[8..12],
        &hex[12..16],
        &hex[16..20],
        &hex[20..],
    ]
    .join("-")
}

pub fn customers(rows: usize) -> Vec<Row> {
    let mut chance = Rng::with_seed(3);
    let customer = |id| {
        vec![
            Cell::Integer(id as i64),
            Cell::Text(format!("region {}", chance.u8(..20))),
            Cell::Text(uuid(&mut chance)),
        ]
    };
    (0..=rows / SALES_EACH).map(customer).collect()
}

/// Parameters for [`UPDATE`] that change `count` different rows, in random order.
pub fn updates(rows: usize, count: usize) -> Vec<Row> {
    let mut chance = Rng::with_seed(4);
    let mut ids = (1..=rows as i64).collect::<Vec<_>>();
    chance.shuffle(&mut ids);
    ids.into_iter()
        .take(count)
        .map(|id| vec![Cell::Integer(chance.i64(500..1000)), Cell::Integer(id)])
        .collect()
}

/// `count` parameters from 1 to `most`.
pub fn keys(most: usize, count: usize) -> Vec<Row> {
    let mut chance = Rng::with_seed(5);
    (0..count)
        .map(|_| vec![Cell::Integer(chance.usize(1..=most) as i64)])
        .collect()
}
