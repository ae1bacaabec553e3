//! Formats that are recognised but not read, each with a line that converts it.

use std::path::Path;

use memchr::memmem;

use crate::error::{Fault, Outcome};
use crate::format;

/// How a refusal goes on after it has named the format.
enum Advice {
    Words(&'static str),
    /// A line of Python, in which `FILE` stands for the path.
    Python(&'static str),
}

use Advice::{Python, Words};

struct Foreign {
    name: &'static str,
    is_signed: fn(&[u8], &Path) -> bool,
    advice: Advice,
}

/// From the particular to the general: h5ad and MATLAB 7.3 are also HDF5.
const FOREIGN: &[Foreign] = &[
    Foreign {
        name: "an AnnData (h5ad) file, which is HDF5",
        is_signed: |start, path| {
            is_hdf5(start) && (is_called(path, "h5ad") || memmem::find(start, b"anndata").is_some())
        },
        advice: Python(
            "import anndata, scipy.sparse as s; \
             s.save_npz('x.npz', s.csr_array(anndata.read_h5ad(FILE).X))",
        ),
    },
    Foreign {
        name: "a MATLAB 7.3 MAT-file, which is HDF5",
        is_signed: |start, _| start.starts_with(b"MATLAB 7.3 MAT"),
        advice: Python("import h5py, numpy; numpy.save('x.npy', h5py.File(FILE)['NAME'][()].T)"),
    },
    Foreign {
        name: "an HDF5 file",
        is_signed: |start, _| is_hdf5(start),
        advice: Python("import h5py, numpy; numpy.save('x.npy', h5py.File(FILE)['NAME'][()])"),
    },
    Foreign {
        name: "a MATLAB MAT-file",
        is_signed: |start, _| start.starts_with(b"MATLAB 5.0 MAT") || is_matlab_4(start),
        advice: Python("import scipy.io as io; io.mmwrite('x.mtx', io.loadmat(FILE)['NAME'])"),
    },
    Foreign {
        name: "an Arrow (Feather) file",
        is_signed: |start, _| start.starts_with(b"ARROW1\0") || start.starts_with(b"FEA1\0"),
        advice: Python("import pandas; pandas.read_feather(FILE).to_parquet('x.parquet')"),
    },
    Foreign {
        name: "an Arrow stream",
        is_signed: |start, _| matches!(start, [255, 255, 255, 255, _, _, _, 0, _, 0, 0, 0, ..]),
        advice: Python(
            "import pyarrow.ipc as i, pyarrow.parquet as p; \
             p.write_table(i.open_stream(FILE).read_all(), 'x.parquet')",
        ),
    },
    Foreign {
        name: "a PyTorch file, which holds a pickle that can run code",
        is_signed: |start, _| first_member(start).is_some_and(|name| name.ends_with(b"/data.pkl")),
        advice: Python(
            "import numpy, torch; numpy.save('x.npy', torch.load(FILE).detach().float().numpy())",
        ),
    },
    Foreign {
        name: "a Python pickle, which can run code when it is loaded",
        is_signed: |start, _| is_pickle(start),
        advice: Python("import numpy, pandas; numpy.save('x.npy', pandas.read_pickle(FILE))"),
    },
    Foreign {
        name: "an Excel workbook of the old kind (.xls), or one with a password",
        is_signed: |start, _| start.starts_with(b"\xd0\xcf\x11\xe0"),
        advice: Words("save the sheet as .xlsx or CSV"),
    },
    Foreign {
        name: "a Git LFS pointer, not the data",
        is_signed: |start, _| start.starts_with(b"version https://git-lfs"),
        advice: Words("run `git lfs pull`"),
    },
    Foreign {
        name: "compressed with xz",
        is_signed: |start, _| start.starts_with(b"\xfd7zXZ\0"),
        advice: Words("decompress the file, or use gzip"),
    },
    Foreign {
        name: "compressed with Zstandard",
        is_signed: |start, _| start.starts_with(b"\x28\xb5\x2f\xfd"),
        advice: Words("decompress the file, or use gzip"),
    },
];

const ARFF: Foreign = Foreign {
    name: "an ARFF file",
    is_signed: |line, _| {
        let word = line.trim_ascii_start().split(u8::is_ascii_whitespace).next();
        word.is_some_and(|word| word.eq_ignore_ascii_case(b"@relation"))
    },
    advice: Python(
        "import pandas, scipy.io.arff as a; \
         pandas.DataFrame(a.loadarff(FILE)[0]).to_csv('x.csv', index=False)",
    ),
};

/// Refuses a file whose first bytes show a foreign format.
pub(crate) fn check_start(start: &[u8], path: &Path) -> Outcome<()> {
    FOREIGN.iter().try_for_each(|foreign| foreign.check(start, path))
}

/// The same for the first line of text that is no comment.
pub(crate) fn check_first_line(line: &[u8], path: &Path) -> Outcome<()> {
    ARFF.check(line, path)
}

impl Foreign {
    fn check(&self, start: &[u8], path: &Path) -> Outcome<()> {
        if !(self.is_signed)(start, path) {
            return Ok(());
        }
        let advice = match self.advice {
            Words(words) => words.to_owned(),
            Python(line) => {
                let file = path.to_string_lossy().replace('\\', "/").replace('\'', "\\'");
                let name = if line.contains("NAME") { ", giving the array's NAME," } else { "" };
                let line = line.replace("FILE", &format!("'{file}'"));
                format!("convert it{name} with: python -c \"{line}\"")
            }
        };
        Err(Fault::new(format_args!("this is {}; it is not supported, so {advice}", self.name)))
    }
}

fn is_called(path: &Path, extension: &str) -> bool {
    format::has_extension(format::unpacked_name(path), extension)
}

/// The signature may follow a block of the user's own.
fn is_hdf5(start: &[u8]) -> bool {
    let is_at = |offset| start.get(offset..).is_some_and(|at| at.starts_with(b"\x89HDF\r\n\x1a\n"));
    [0, 512, 1024, 2048].into_iter().any(is_at)
}

/// Version 4 has no signature: five integers (type, rows, columns, whether complex,
/// length of the name), then a name that ends in a zero.
fn is_matlab_4(start: &[u8]) -> bool {
    let Some((numbers, rest)) = start.split_first_chunk::<20>() else { return false };
    let number = |index: usize| u32::from_le_bytes(numbers.as_chunks().0[index]) as usize;
    let is_name = |name: &[u8]| match name {
        [first, middle @ .., 0] => {
            first.is_ascii_alphabetic()
                && middle.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_')
        }
        _ => false,
    };
    // Other than doubles, a matrix of this version could pass for ivecs or bvecs.
    matches!(number(0), 0 | 2) && number(3) < 2 && rest.get(..number(4)).is_some_and(is_name)
}

fn is_pickle(start: &[u8]) -> bool {
    // Protocols 0 and 1 have no mark, so these are how arrays, frames, lists and dicts begin.
    const OLD: [&[u8]; 7] = [
        b"cnumpy.core.multiarray\n",
        b"cnumpy._core.multiarray\n",
        b"ccopy_reg\n",
        b"(dp0\n",
        b"(dp1\n",
        b"(lp0\n",
        b"(lp1\n",
    ];
    // The same two bytes may begin a length: of a row of fvecs, or of a safetensors header.
    let is_length = matches!(start, [_, _, 0, ..] | [_, _, _, 0, 0, 0, 0, 0, b'{', ..]);
    (matches!(start, [0x80, 2..=5, _, ..]) && !is_length)
        || OLD.iter().any(|old| start.starts_with(old))
}

/// The name of the first file in a zip archive.
pub(crate) fn first_member(start: &[u8]) -> Option<&[u8]> {
    let (header, rest) = start.strip_prefix(b"PK\x03\x04")?.split_first_chunk::<26>()?;
    rest.get(..usize::from(u16::from_le_bytes([header[22], header[23]])))
}
