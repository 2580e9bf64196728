//! A chain of plugins: a base price and a discount, then tax, then the total.

use rhizome::{Database, Delta, Dependencies, Dependency, Plugin, Result, Value};

/// A property with no claims of its own, worked out from two others.
struct Formula {
    inputs: [Dependency; 2],
    apply: Box<dyn Fn(f64, f64) -> f64 + Send + Sync>,
}

impl Plugin for Formula {
    type State = ();

    fn dependencies(&self) -> Vec<Dependency> {
        self.inputs.to_vec()
    }

    fn initialize(&self) {}

    fn update(&self, _: &mut (), _: &Value, _: &Delta, _: &Dependencies) -> Result<()> {
        Ok(())
    }

    fn resolve(&self, _: (), dependencies: &Dependencies) -> Result<Option<Value>> {
        let input = |at: usize| {
            dependencies
                .get(self.inputs[at].property())
                .map(Value::as_f64)
        };
        let first = input(0)?;
        let second = input(1)?.unwrap_or(0.0);
        Ok(first.map(|first| (self.apply)(first, second).into()))
    }
}

fn formula(
    first: &str,
    second: &str,
    apply: impl Fn(f64, f64) -> f64 + Send + Sync + 'static,
) -> Result<Formula> {
    Ok(Formula {
        inputs: [Dependency::required(first), Dependency::optional(second)],
        apply: Box::new(apply),
    })
}

fn main() -> Result<()> {
    let db = Database::open_in_memory()?;
    db.register_plugin("discounted", |_| {
        formula("base", "discount", |base, percent| {
            base * (100.0 - percent) / 100.0
        })
    })?;
    db.register_plugin("tax", |options| {
        let percent = options.real("percent")?.unwrap_or(20.0);
        formula("net", "exempt", move |net, exempt| {
            (net - exempt) * percent / 100.0
        })
    })?;
    db.register_plugin("total", |_| formula("net", "tax", |net, tax| net + tax))?;

    db.execute_batch(
        "CREATE TABLE product (
             name     TEXT PRIMARY KEY,
             total    REAL RESOLVE total,
             tax      REAL RESOLVE tax(percent => 10),
             net      REAL RESOLVE discounted,
             base     REAL,
             discount REAL RESOLVE max);
         INSERT INTO product (name, base) VALUES ('wheelbarrow', 80);
         CLAIM INTO product (name, discount, _creator)
             VALUES ('wheelbarrow', 25, 'spring sale'), ('wheelbarrow', 5, 'loyalty card')",
    )?;

    for node in db.dependency_graph("product")? {
        println!("{:8} reads {:?}", node.column, node.depends_on);
    }
    let (net, tax, total): (f64, f64, f64) =
        db.query_one("SELECT net, tax, total FROM product", ())?;
    println!("{net} + {tax} tax = {total}");
    Ok(())
}
