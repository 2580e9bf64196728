//! SQLite's grammar of expressions and queries, as a sqlparser dialect.

use sqlparser::ast::{
    BinaryOperator, CastKind, DataType, Expr, Function, FunctionArguments, Ident, ObjectName,
    UnaryOperator, Value,
};
use sqlparser::dialect::{Dialect, Precedence};
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Token, Word};

use super::keywords::{Standing, classify, is_reserved};

type Parsed<T> = Result<T, ParserError>;

/// How tightly SQLite's operators bind, loosest first. All of them group to the left.
#[derive(Clone, Copy)]
enum Level {
    None,
    Or,
    And,
    Not,
    Equality,
    Comparison,
    Bitwise,
    Sum,
    Product,
    Concatenation,
    Collate,
    Unary,
}

#[derive(Debug)]
pub(super) struct Sqlite;

/// Turns on options of the trait that take no argument.
macro_rules! enable {
    ($($option:ident),* $(,)?) => {
        $(fn $option(&self) -> bool { true })*
    };
}

impl Dialect for Sqlite {
    enable!(
        supports_bitwise_shift_operators,
        supports_comma_join_constraint,
        supports_cross_join_constraint,
        supports_cte_materialization,
        supports_filter_during_aggregation,
        supports_in_empty_list,
        supports_in_table_expression,
        supports_indexed_by,
        supports_is_operator,
        supports_left_associative_joins_without_parens,
        supports_limit_comma,
        supports_notnull_operator,
        supports_parens_around_table_factor,
        supports_table_versioning,
    );

    // sqlparser's own tokenizer is never run, but the trait requires these two.
    fn is_identifier_start(&self, ch: char) -> bool {
        ch.is_alphabetic() || ch == '_'
    }

    fn is_identifier_part(&self, ch: char) -> bool {
        ch.is_alphanumeric() || ch == '_'
    }

    fn supports_named_fn_args_with_rarrow_operator(&self) -> bool {
        false
    }

    fn is_column_alias(&self, keyword: &Keyword, parser: &mut Parser) -> bool {
        *keyword != Keyword::WINDOW && standing_of_current(parser) == Standing::Anywhere
    }

    fn is_table_alias(&self, keyword: &Keyword, parser: &mut Parser) -> bool {
        *keyword != Keyword::FOR && self.is_column_alias(keyword, parser)
    }

    fn is_table_factor(&self, _: &Keyword, parser: &mut Parser) -> bool {
        standing_of_current(parser) != Standing::Reserved
    }

    fn prec_value(&self, precedence: Precedence) -> u8 {
        (match precedence {
            Precedence::Or => Level::Or,
            Precedence::And => Level::And,
            Precedence::UnaryNot => Level::Not,
            Precedence::Between | Precedence::Eq | Precedence::Like | Precedence::Is => {
                Level::Equality
            }
            _ => Level::Unary,
        }) as u8
    }

    fn between_low_bound_precedence(&self) -> u8 {
        Level::And as u8
    }

    fn get_next_precedence(&self, parser: &Parser) -> Option<Parsed<u8>> {
        Some(Ok(next_level(parser) as u8))
    }

    fn parse_prefix(&self, parser: &mut Parser) -> Option<Parsed<Expr>> {
        Some(operand(parser))
    }

    /// The two operators that sqlparser lacks. It only lends the left operand, hence the clone.
    fn parse_infix(&self, parser: &mut Parser, left: &Expr, level: u8) -> Option<Parsed<Expr>> {
        if is_word(&parser.peek_token_ref().token, "ISNULL") {
            parser.advance_token();
            return Some(Ok(Expr::IsNull(Box::new(left.clone()))));
        }
        let negated = parser.peek_keyword(Keyword::NOT);
        let op = match keyword_at(parser, usize::from(negated)) {
            Keyword::GLOB => BinaryOperator::Glob,
            Keyword::MATCH => BinaryOperator::Match,
            _ => return None,
        };
        for _ in 0..=usize::from(negated) {
            parser.advance_token();
        }
        Some(parser.parse_subexpr(level).map(|right| {
            let left = Box::new(left.clone());
            let right = Box::new(right);
            let test = Expr::BinaryOp { left, op, right };
            if negated {
                unary(UnaryOperator::Not, test)
            } else {
                test
            }
        }))
    }
}

/// Whether a token is the given word, in any case and without quotes.
pub(super) fn is_word(token: &Token, text: &str) -> bool {
    matches!(token, Token::Word(word) if word.quote_style.is_none() && word.value.eq_ignore_ascii_case(text))
}

pub(super) fn is_name(word: &Word) -> bool {
    word.quote_style.is_some() || !is_reserved(&word.value)
}

/// Whether a word calls one of the functions that are written without parentheses.
pub(super) fn is_clock(word: &str) -> bool {
    ["CURRENT_DATE", "CURRENT_TIME", "CURRENT_TIMESTAMP"]
        .iter()
        .any(|clock| word.eq_ignore_ascii_case(clock))
}

pub(super) fn opens_query(token: &Token) -> bool {
    matches!(token, Token::Word(word) if matches!(word.keyword, Keyword::SELECT | Keyword::WITH | Keyword::VALUES))
}

fn standing_of_current(parser: &Parser) -> Standing {
    match &parser.get_current_token().token {
        Token::Word(word) if word.quote_style.is_none() => classify(&word.value).1,
        _ => Standing::Anywhere,
    }
}

fn keyword_at(parser: &Parser, ahead: usize) -> Keyword {
    match &parser.peek_nth_token_ref(ahead).token {
        Token::Word(word) => word.keyword,
        _ => Keyword::NoKeyword,
    }
}

fn next_level(parser: &Parser) -> Level {
    use Keyword as K;
    match &parser.peek_token_ref().token {
        Token::Eq | Token::Neq => Level::Equality,
        Token::Lt | Token::LtEq | Token::Gt | Token::GtEq => Level::Comparison,
        Token::Ampersand | Token::Pipe | Token::ShiftLeft | Token::ShiftRight => Level::Bitwise,
        Token::Plus | Token::Minus => Level::Sum,
        Token::Mul | Token::Div | Token::Mod => Level::Product,
        Token::StringConcat | Token::Arrow | Token::LongArrow => Level::Concatenation,
        token @ Token::Word(word) => match word.keyword {
            K::OR => Level::Or,
            K::AND => Level::And,
            K::COLLATE => Level::Collate,
            K::IS | K::NOTNULL => Level::Equality,
            K::IN | K::BETWEEN | K::LIKE | K::GLOB | K::REGEXP | K::MATCH => Level::Equality,
            K::NOT => match keyword_at(parser, 1) {
                K::IN | K::BETWEEN | K::LIKE | K::GLOB | K::REGEXP | K::MATCH | K::NULL => {
                    Level::Equality
                }
                _ => Level::None,
            },
            _ if is_word(token, "ISNULL") => Level::Equality,
            _ => Level::None,
        },
        _ => Level::None,
    }
}

/// Everything that can open an expression. sqlparser's own rule would try each word as a type first.
fn operand(parser: &mut Parser) -> Parsed<Expr> {
    let first = parser.next_token();
    let literal = |value: Value| Ok(Expr::Value(value.with_span(first.span)));
    match first.token {
        Token::Number(digits, _) => literal(Value::Number(digits, false)),
        Token::SingleQuotedString(text) => literal(Value::SingleQuotedString(text)),
        Token::HexStringLiteral(digits) => literal(Value::HexStringLiteral(digits)),
        Token::Placeholder(number) => literal(Value::Placeholder(number)),
        Token::Minus => prefixed(parser, UnaryOperator::Minus, Level::Unary),
        Token::Plus => prefixed(parser, UnaryOperator::Plus, Level::Unary),
        Token::Tilde => prefixed(parser, UnaryOperator::BitwiseNot, Level::Unary),
        Token::LParen => parenthesized(parser),
        ref token if is_word(token, "NULL") => literal(Value::Null),
        Token::Word(word) => match word.keyword {
            Keyword::NOT => prefixed(parser, UnaryOperator::Not, Level::Not),
            Keyword::CASE => parser.parse_case_expr(),
            Keyword::EXISTS => parser.parse_exists_expr(false),
            Keyword::CAST if parser.consume_token(&Token::LParen) => cast(parser),
            _ if is_name(&word) => named(parser, word.into_ident(first.span)),
            _ => parser.expected_ref("an expression", parser.get_current_token()),
        },
        _ => parser.expected_ref("an expression", parser.get_current_token()),
    }
}

fn unary(op: UnaryOperator, operand: Expr) -> Expr {
    let expr = Box::new(operand);
    Expr::UnaryOp { op, expr }
}

fn prefixed(parser: &mut Parser, op: UnaryOperator, level: Level) -> Parsed<Expr> {
    Ok(unary(op, parser.parse_subexpr(level as u8)?))
}

fn parenthesized(parser: &mut Parser) -> Parsed<Expr> {
    let expr = if opens_query(&parser.peek_token_ref().token) {
        Expr::Subquery(parser.parse_query()?)
    } else {
        match <[Expr; 1]>::try_from(parser.parse_comma_separated(Parser::parse_expr)?) {
            Ok([only]) => Expr::Nested(Box::new(only)),
            Err(several) => Expr::Tuple(several),
        }
    };
    parser.expect_token(&Token::RParen)?;
    Ok(expr)
}

/// A column or a call.
fn named(parser: &mut Parser, name: Ident) -> Parsed<Expr> {
    if parser.peek_token_ref().token == Token::LParen {
        return parser.parse_function(ObjectName::from(name));
    }
    if is_clock(&name.value) && name.quote_style.is_none() {
        return Ok(Expr::Function(Function {
            name: ObjectName::from(name),
            uses_odbc_syntax: false,
            parameters: FunctionArguments::None,
            args: FunctionArguments::None,
            within_group: Vec::new(),
            filter: None,
            null_treatment: None,
            over: None,
        }));
    }
    if parser.peek_token_ref().token != Token::Period {
        return Ok(Expr::Identifier(name));
    }
    let mut parts = vec![name];
    while parser.consume_token(&Token::Period) {
        parts.push(parser.parse_identifier()?);
    }
    Ok(Expr::CompoundIdentifier(parts))
}

/// A type here is any run of names, and a size that SQLite parses and gives no meaning.
fn cast(parser: &mut Parser) -> Parsed<Expr> {
    let expr = Box::new(parser.parse_expr()?);
    parser.expect_keyword_is(Keyword::AS)?;
    let mut words = Vec::new();
    while matches!(&parser.peek_token_ref().token, Token::Word(word) if is_name(word)) {
        words.push(parser.parse_identifier()?);
    }
    if !words.is_empty() && parser.consume_token(&Token::LParen) {
        parser.parse_comma_separated(|parser| {
            let _ = parser.consume_token(&Token::Minus) || parser.consume_token(&Token::Plus);
            parser.parse_number_value()
        })?;
        parser.expect_token(&Token::RParen)?;
    }
    parser.expect_token(&Token::RParen)?;
    Ok(Expr::Cast {
        kind: CastKind::Cast,
        expr,
        data_type: DataType::Custom(ObjectName::from(words), Vec::new()),
        format: None,
    })
}
