//! Whether decoded text looks like words, or like bytes that were read in the wrong code page.

use std::sync::LazyLock;

use foldhash::HashSet;
use regex::Regex;

/// The letters beyond ASCII of each language that is written in a Latin code page.
const ALPHABETS: [&str; 20] = [
    "àâæçéèêëîïôœùûüÿ",  // French
    "äöüßé",             // German
    "áéíñóúü",           // Spanish
    "àáâãçéêíóôõúü",     // Portuguese
    "àèéìíòóù",          // Italian
    "àçèéíïòóúü",        // Catalan
    "áèéëïóöü",          // Dutch
    "åæøäöéü",           // Danish, Norwegian and Swedish
    "äöõüšž",            // Finnish and Estonian
    "áæðéíóöúýþ",        // Icelandic
    "áčďéěíňóřšťúůýž",   // Czech
    "áäčďéíĺľňóôŕšťúýž", // Slovak
    "ąćęłńóśźż",         // Polish
    "áéíóöőúüű",         // Hungarian
    "čćđšž",             // Croatian and Slovene
    "ăâîşţ",             // Romanian
    "âçğıiîöşûü",        // Turkish, where the small form of İ is i
    "ąčęėįšųūž",         // Lithuanian
    "āčēģīķļņšūž",       // Latvian
    "çë",                // Albanian
];

#[derive(Clone, Copy)]
pub struct Legibility {
    /// How many characters stand where no writer would put them.
    pub flaws: usize,
    /// How many letters there are beyond ASCII.
    pub letters: usize,
    pub is_latin: bool,
    /// Whether one language has all its Latin letters.
    pub is_one_language: bool,
}

impl Legibility {
    /// Whether it has more flaws than a writer would leave.
    pub fn is_garbled(self) -> bool {
        self.flaws * 20 > self.letters
    }
}

/// Whether the accented letters stand where the large Western languages put them.
///
/// Read as Windows-1252, `Plzeň`, `Győr`, `Gdańsk` and `Ayşe` are `Plzeò`, `Gyõr`, `Gdañsk` and
/// `Ayþe`. Each has only letters that the West uses, but not in such places.
pub fn is_spelled_as_western(text: &str) -> bool {
    static MISPLACED: LazyLock<Regex> = LazyLock::new(|| {
        let places = [
            "ê[bdgkrwz]",
            "[ìòù][a-z]",
            "õ[^e]",
            "ã[^oe]",
            "ñ[^aeiouáéíóú]",
            "ç[^aouãõ]",
            "[aeiouáéí][òøæ]",
            "[aeoáéí][èì]",
            "[èøæ][aeiouáéí]",
            "[^ao]î[^lmnt]",
            "û[^rtlcmn]",
        ];
        Regex::new(&places.join("|")).expect("the pattern is constant")
    });
    let text = text.to_lowercase();
    // Icelandic has these letters, but never for long without an acute accent, which Turkish lacks.
    let may_be_turkish =
        text.contains(['ð', 'ý', 'þ']) && !text.contains(['á', 'é', 'í', 'ó', 'ú']);
    !may_be_turkish && !MISPLACED.is_match(&text)
}

pub fn of(text: &str) -> Legibility {
    let characters: Vec<_> = "  ".chars().chain(text.chars()).chain([' ']).collect();
    let flaws = characters
        .array_windows()
        .filter(|window| is_flaw(**window))
        .count();
    let letters = || {
        text.chars()
            .filter(|character| !character.is_ascii() && is_letter(*character))
    };
    let latin: HashSet<_> = letters()
        .filter(|letter| is_latin(*letter))
        .filter_map(|letter| letter.to_lowercase().next())
        .collect();
    Legibility {
        flaws,
        letters: letters().count(),
        is_latin: letters().all(is_latin),
        is_one_language: ALPHABETS
            .iter()
            .any(|alphabet| latin.iter().all(|letter| alphabet.contains(*letter))),
    }
}

/// Unicode counts these signs as letters too.
fn is_letter(character: char) -> bool {
    character.is_alphabetic() && !"ªºµƒˆˇ".contains(character)
}

fn is_latin(character: char) -> bool {
    is_letter(character) && character < '\u{250}'
}

/// Whether `own` is out of place after `earlier` and `before`, and in front of `after`.
fn is_flaw([earlier, before, own, after]: [char; 4]) -> bool {
    if own.is_ascii() {
        return false;
    }
    let is_accented = |character: char| !character.is_ascii() && is_latin(character);
    match own {
        // Controls, mathematics, box drawing, and what is for private use.
        '\u{80}'..='\u{9f}'
        | '\u{2200}'..='\u{2211}'
        | '\u{2500}'..='\u{259f}'
        | '\u{e000}'..='\u{f8ff}' => true,
        // Chinese and Japanese have no spaces, so only a lone character within a Latin word is odd.
        '\u{2e80}'.. => {
            before.is_ascii_lowercase() || (after.is_ascii_lowercase() && before.is_ascii())
        }
        _ if is_latin(own) => {
            let is_stray_capital = own.is_uppercase()
                && (before.is_lowercase() || (before.is_uppercase() && after.is_lowercase()));
            let is_stray_small =
                own.is_lowercase() && own != 'ß' && earlier.is_uppercase() && before.is_uppercase();
            is_stray_capital
                || is_stray_small
                || [earlier, before, after].into_iter().all(is_accented)
        }
        _ if is_letter(own) => {
            is_latin(before) || is_latin(after) || (own.is_uppercase() && before.is_lowercase())
        }
        // In Mac Roman, these dashes are the `ñ` of `España` and the `ó` of `avión`.
        '–' => "aeiou".contains(before) && "aeiou".contains(after),
        '—' => before == 'i' && after == 'n',
        // What joins or parts words may stand between letters, and so may the marks of other scripts.
        '’' | '‘' | '´' | '…' | '·' | '\u{a0}' | '\u{ad}' | '\u{300}'..='\u{1fff}' => false,
        // An ordinal sign follows an initial, as in `Nºde`.
        '°' | 'º' | 'ª' => is_letter(earlier) && is_letter(before) && is_letter(after),
        _ if is_letter(before) && is_letter(after) => own != '×',
        _ if is_letter(before) => "‚„†‡ˆ‰ƒ¿¡¢¤¥¹¼¾±¶¬¦¨¯¸˜ˇ˘˛÷".contains(own),
        _ => after.is_lowercase() && "£¥¢¤†‡ˆ‰ƒ¹³¼¾©®¶¬¦¨¯¸˜ˇ˘˛÷™".contains(own),
    }
}
