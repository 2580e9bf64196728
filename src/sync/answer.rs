//! The server's side of a sync. Each reply depends on the request and the file alone.

use super::batch::BATCH_BYTES;
use super::holdings::{Holdings, Listings};
use super::message::{Answer, MOST_LISTED, MOST_PARTS, Question, Reply, Request};
use super::region::{Prefix, Region, width};
use crate::db::Database;
use crate::error::Result;

/// A reply takes no further answer once it holds this many summaries and digests.
const REPLY_ITEMS: usize = 65_536;

/// A region with no more deltas than this is listed, whatever was asked.
const ALWAYS_LISTED: u64 = 8;

/// Answers for one file.
#[derive(Default)]
pub struct Responder(Listings);

impl Responder {
    /// A [`Request::Wait`] is answered at once: the waiting is the caller's.
    pub fn reply(&self, db: &Database, request: &Request) -> Result<Reply> {
        let state = db.committed()?;
        let token = db.interrupt_handle().token();
        let holdings = Holdings {
            reader: state.reader(),
            listings: &self.0,
            token: &token,
        };
        Ok(match request {
            Request::Open(theirs) if *theirs == holdings.summary(Region::ALL)? => {
                Reply::Answers(Vec::new())
            }
            Request::Open(_) => Reply::Answers(answers(
                holdings,
                &[Question {
                    region: Region::ALL,
                    parts: MOST_PARTS,
                }],
            )?),
            Request::Compare(questions) => Reply::Answers(answers(holdings, questions)?),
            Request::Fetch(selections, place) => {
                Reply::Page(holdings.page(selections, *place, BATCH_BYTES)?)
            }
            Request::Push(batch) => Reply::Merged(db.merge_deltas(batch.deltas())?),
            Request::Wait(_) => Reply::Holding(holdings.summary(Region::ALL)?),
        })
    }
}

fn answers(holdings: Holdings, questions: &[Question]) -> Result<Vec<Answer>> {
    let mut answers = Vec::new();
    let mut items = 0;
    for question in questions {
        holdings.token.check()?;
        let answer = answer(holdings, *question)?;
        items += match &answer {
            Answer::ByTime(parts) => parts.len(),
            Answer::ByDigest(parts) => parts.len(),
            Answer::Digests(digests) => digests.len(),
        };
        answers.push(answer);
        if items >= REPLY_ITEMS {
            break;
        }
    }
    Ok(answers)
}

fn answer(holdings: Holdings, Question { region, parts }: Question) -> Result<Answer> {
    let count = holdings.summary(region)?.count;
    if count <= ALWAYS_LISTED || parts <= 1 && count <= MOST_LISTED as u64 {
        return list(holdings, region);
    }
    let parts = parts.min(count.div_ceil(ALWAYS_LISTED) as usize).max(2);
    if region.prefix == Prefix::ANY {
        let cut = holdings.reader.split(region.ticks, parts)?;
        if cut.len() > 1 {
            return Ok(Answer::ByTime(
                cut.into_iter()
                    .map(|(ticks, summary)| (width(ticks), summary))
                    .collect(),
            ));
        }
    }
    match region
        .cut_by_digest(parts.next_power_of_two())
        .or_else(|| region.cut_by_digest(2))
    {
        Some(cut) => cut
            .into_iter()
            .map(|part| holdings.summary(part))
            .collect::<Result<_>>()
            .map(Answer::ByDigest),
        None => list(holdings, region),
    }
}

fn list(holdings: Holdings, region: Region) -> Result<Answer> {
    let mut digests = Vec::new();
    holdings.each_digest(region, |digest| digests.push(digest))?;
    digests.sort_unstable();
    digests.dedup();
    Ok(Answer::Digests(digests))
}
