//! Excel's `.xlsx`. One sheet is turned into CSV, so that it reads as any table does.

use std::io::Cursor;

use crate::error::{Fault, Outcome};
use crate::graph::edges;
use crate::input::{Input, Length};
use crate::source::{Opened, Request};
use crate::text::lines::Lines;
use crate::text::table;
use crate::{Format, ReadOptions, foreign};

pub(crate) fn claims(start: &[u8], request: Request<'_>) -> bool {
    const PARTS: [&[u8]; 4] = [b"[Content_Types].xml", b"_rels/", b"docProps/", b"xl/"];
    foreign::first_member(start).is_some_and(|name| {
        request.named == Some(Format::Xlsx) || PARTS.iter().any(|part| name.starts_with(part))
    })
}

pub(crate) fn open(input: Input, request: Request<'_>) -> Outcome<Opened> {
    let (mut lines, sheet) = lines(input, request.options)?;
    let open = if edges::claims(&mut lines, request)? { edges::open } else { table::open };
    let mut opened = open(lines, request)?;
    opened.description = format!("xlsx, {sheet}, {}", opened.description);
    Ok(opened)
}

/// The rows of the chosen sheet, numbered as Excel shows them, and a phrase that names it.
pub(crate) fn lines(input: Input, options: &ReadOptions) -> Outcome<(Lines, String)> {
    let (text, sheet) = workbook::to_csv(input, options.member.as_deref())?;
    let length = Length::Exactly(text.len() as u64);
    let mut options = options.clone().separator(',');
    options.encoding = None;
    let mut lines = Lines::new(Input::new(Box::new(Cursor::new(text)), length)?, &options)?;
    lines.is_sheet = true;
    Ok((lines, sheet))
}

#[cfg(not(feature = "xlsx"))]
mod workbook {
    use super::{Fault, Input, Outcome};

    pub(super) fn to_csv(_: Input, _: Option<&str>) -> Outcome<(Vec<u8>, String)> {
        Err(Fault::needs_feature("xlsx"))
    }
}

#[cfg(feature = "xlsx")]
mod workbook {
    use std::fs::File;
    use std::io::{BufReader, Seek};

    use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx, XlsxError};

    use super::{Fault, Input, Outcome};
    use crate::error::{self, quote};
    use crate::text::cells::{self, CellKind};
    use crate::{buffer, picks};

    type Workbook = Xlsx<BufReader<File>>;

    /// The size of a sheet in Excel.
    const MOST_CELLS: (u32, u32) = (1 << 20, 1 << 14);

    impl From<XlsxError> for Fault {
        fn from(cause: XlsxError) -> Self {
            Self::new(format_args!("not a whole .xlsx workbook ({cause})"))
        }
    }

    pub(super) fn to_csv(input: Input, member: Option<&str>) -> Outcome<(Vec<u8>, String)> {
        let mut file = input.into_file()?;
        file.rewind()?;
        error::guarded("workbook", || {
            let mut workbook = Xlsx::new(BufReader::new(file))?;
            let name = choose(&mut workbook, member)?;
            Ok((print(&mut workbook, &name)?, format!("sheet {}", quote(name.as_bytes()))))
        })
    }

    /// The sheet that `member` names or numbers, else the only visible one with anything in it.
    fn choose(workbook: &mut Workbook, member: Option<&str>) -> Outcome<String> {
        let sheets = workbook.sheets_metadata().to_vec();
        let list = |names: &[String]| error::list(names.iter().map(|name| quote(name.as_bytes())));
        if let Some(member) = member {
            let names: Vec<_> = sheets.into_iter().map(|sheet| sheet.name).collect();
            let index = picks::find(member, Some(&names), names.len()).map_err(|_| {
                let member = quote(member.as_bytes());
                Fault::new(format_args!("there is no sheet {member}, only {}", list(&names)))
            })?;
            return Ok(names[index].clone());
        }
        let mut filled = Vec::new();
        for sheet in sheets {
            if sheet.typ != SheetType::WorkSheet || sheet.visible != SheetVisible::Visible {
                continue;
            }
            let mut cells = workbook.worksheet_cells_reader(&sheet.name)?;
            while let Some(cell) = cells.next_cell()? {
                if *cell.get_value() != DataRef::Empty {
                    filled.push(sheet.name);
                    break;
                }
            }
        }
        match &filled[..] {
            [] => Err(Fault::NoRows(None, "the workbook is empty".to_owned())),
            [only] => Ok(only.clone()),
            several => Err(Fault::ambiguous(
                "member",
                format_args!("the workbook has several sheets: {}", list(several)),
            )),
        }
    }

    fn print(workbook: &mut Workbook, sheet: &str) -> Outcome<Vec<u8>> {
        // Each row's text, and the commas in it so far.
        let mut rows: Vec<(Vec<u8>, usize)> = Vec::new();
        let mut cells = workbook.worksheet_cells_reader(sheet)?;
        while let Some(cell) = cells.next_cell_with_formula()? {
            let (row, col) = cell.pos;
            let place = error::Place::Field { line: u64::from(row) + 1, column: col as usize + 1 };
            let Some(value) = spell(&cell.value) else {
                if cell.formula.is_none() {
                    continue;
                }
                let cause = "the formula has no stored value; open the workbook and save it again";
                return Err(Fault::at(place, cause));
            };
            if row >= MOST_CELLS.0 || col >= MOST_CELLS.1 {
                return Err(Fault::at(place, "the cell lies outside any sheet"));
            }
            rows.resize(rows.len().max(row as usize + 1), Default::default());
            let (text, commas) = &mut rows[row as usize];
            let gap = (col as usize).checked_sub(*commas).filter(|&gap| gap > 0 || text.is_empty());
            let gap = gap.ok_or_else(|| Fault::at(place, "the cells are out of order"))?;
            buffer::extend(text, gap, usize::MAX)?.fill(b',');
            buffer::append(text, value.as_bytes())?;
            *commas += gap;
        }
        let (widest, mut all) = (rows.iter().map(|row| row.1).max().unwrap_or(0), Vec::new());
        for (text, commas) in rows {
            buffer::append(&mut all, &text)?;
            buffer::extend(&mut all, widest - commas, usize::MAX)?.fill(b',');
            buffer::append(&mut all, b"\n")?;
        }
        Ok(all)
    }

    /// A cell as a field of CSV, or `None` if it has no value.
    fn spell(value: &DataRef<'_>) -> Option<String> {
        let text = |text: &str| {
            // Quotes tell a table's reader that a cell is text, whatever it looks like.
            let is_plain = cells::kind(text.trim().as_bytes()) != CellKind::Number
                && !text.contains([',', '"', '#', '%', '`']);
            let text = text.replace(char::is_control, " ");
            if is_plain { text } else { format!("\"{}\"", text.replace('"', "\"\"")) }
        };
        Some(match value {
            DataRef::Empty => return None,
            DataRef::Int(value) => value.to_string(),
            DataRef::Float(value) => value.to_string(),
            DataRef::Bool(value) => value.to_string(),
            DataRef::Error(cause) => cause.to_string(),
            DataRef::SharedString(value) => text(value),
            DataRef::String(value) | DataRef::DateTimeIso(value) | DataRef::DurationIso(value) => {
                text(value)
            }
            DataRef::DateTime(time) if time.is_duration() => {
                let seconds = (time.as_f64() * 86_400.0).round() as i64;
                format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
            }
            DataRef::DateTime(time) => match time.to_ymd_hms_milli() {
                (year, month, day, 0, 0, 0, _) => format!("{year}-{month:02}-{day:02}"),
                (year, month, day, hour, minute, second, _) => {
                    format!("{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}")
                }
            },
        })
    }
}
