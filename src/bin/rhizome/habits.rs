//! The options of `sqlite3`, which have one dash and would else be read letter by letter.

use std::ffi::OsString;

/// The arguments with each such option as ours, or what to do about one that has no equal.
pub fn translate(mut arguments: impl Iterator<Item = OsString>) -> Result<Vec<OsString>, String> {
    let mut translated = Vec::new();
    for argument in arguments.by_ref() {
        let option = argument.to_str().unwrap_or_default();
        let no_equal = |advice: &str| Err(format!("there is no option {option}; {advice}"));
        match option {
            "-csv" | "-json" | "-line" | "-markdown" | "-table" => {
                translated.push(format!("--format={}", &option[1..]).into())
            }
            "-box" | "-column" => translated.push("--format=table".into()),
            "-tabs" => translated.push("--format=tsv".into()),
            "-readonly" | "-version" | "-help" => translated.push(format!("-{option}").into()),
            // These ask for what the shell does anyway.
            "-header" | "-headers" | "-bail" | "-batch" => {}
            "-noheader" => return no_equal("give '.headers off' as the first command"),
            "-separator" | "-list" => return no_equal("give --format csv or --format tsv"),
            "-nullvalue" => return no_equal("coalesce(x, 'TEXT') replaces NULL in a result"),
            "-cmd" | "-init" => {
                return no_equal("give commands, such as '.read FILE', after the database");
            }
            "--" => {
                translated.push(argument);
                break;
            }
            _ => translated.push(argument),
        }
    }
    translated.extend(arguments);
    Ok(translated)
}
