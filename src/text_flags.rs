//! The flags that settle what a text file leaves open.

use drivelab_input::{Decimal, Encoding, Options, Separator};

#[derive(clap::Args, Debug)]
pub struct TextArgs {
    /// The decimal mark, where the file leaves it open: point or comma
    #[arg(long, value_name = "MARK")]
    decimal: Option<Decimal>,
    /// What lies between cells: comma, semicolon, tab, bar, space or none [default: detected]
    #[arg(long, value_name = "NAME")]
    separator: Option<Separator>,
    /// The code page of a file that is not Unicode, such as windows-1251 or gbk
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
}

impl TextArgs {
    /// The options for a file of up to `bytes_max`.
    pub fn options(&self, bytes_max: u64) -> Options {
        let mut options = Options::new(bytes_max);
        options.decimal = self.decimal;
        options.separator = self.separator;
        options.encoding = self.encoding;
        options
    }
}
