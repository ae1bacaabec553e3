//! CIFAR's batches: a label byte, or two for CIFAR-100, then 3,072 bytes of colours.

use std::io::Seek;

use super::array::Array;
use super::dtype::Dtype;
use crate::error::{Fault, Outcome};
use crate::format;
use crate::input::{Input, Length};
use crate::picks::Picks;
use crate::source::{Opened, Request};
use crate::text::encoding;

const PIXELS: usize = 3 * 32 * 32;

/// Each kind's name, and the number of classes of each of its labels.
const KINDS: [(&str, &[u8]); 2] = [("CIFAR-10", &[10]), ("CIFAR-100", &[20, 100])];

pub(crate) fn claims(start: &[u8], request: Request<'_>) -> bool {
    request.named.is_none() && format::is_bin(request.path) && encoding::is_not_prose(start)
}

/// The format has no signature, so the length and the first labels have to tell.
pub(crate) fn open(input: Input, request: Request<'_>) -> Outcome<Opened> {
    let mut file = input.into_file()?;
    let length = file.metadata()?.len();
    file.rewind()?;
    let input = Input::new(Box::new(file), Length::Exactly(length))?;
    let fits = |(_, classes): &(&str, &[u8])| {
        let record = PIXELS + classes.len();
        let is_labelled = |image: &[u8]| image.iter().zip(*classes).all(|(label, n)| label < n);
        length % record as u64 == 0 && input.start().chunks(record).all(is_labelled)
    };
    let Some((name, classes)) = KINDS.into_iter().find(fits) else {
        let cause = "the file is not made of CIFAR's labelled images, of 3,073 or 3,074 bytes each, \
            and no other .bin: word2vec's begins with its sizes, and GloVe's has a vocab.txt beside it";
        return Err(Fault::ambiguous("format", cause));
    };
    let record = PIXELS + classes.len();
    let shape = vec![(length / record as u64) as usize, record];
    let mut opened = Array::new(input, Dtype::BYTE, shape, false)?.into_opened(name);
    // The fine label of CIFAR-100 comes second.
    let label = classes.len() - 1;
    opened.pick(Picks { label: Some(label), ignored: (0..label).collect() });
    opened.description += ", with labels";
    opened.pick_by_number(request.options)
}
