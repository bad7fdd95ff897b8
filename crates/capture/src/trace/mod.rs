//! Reading traces: each format yields events, which are sorted, paired into requests and counted.

mod biosnoop;
mod blkparse;
mod blktrace;
mod columns;
mod context;
mod event;
mod format;
mod iolog;
mod layouts;
mod pairing;
mod pipeline;
mod rows;
mod scan;
mod sequences;
mod text;
mod tracepoints;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

pub(crate) use blktrace::{Decoder, is_blktrace};
pub use columns::Columns;
pub(crate) use context::Context;
use drivelab_input::Lines;
pub(crate) use event::{Event, Op, Stage};
pub use format::Format;
pub(crate) use pipeline::Pipeline;
use text::TextTrace;

use crate::source::Source;
use crate::{Capture, Error, Options};

/// A file that holds a trace.
pub(crate) enum Opened {
    Binary(Source),
    /// Without a format, it is taken for a table.
    Text(Box<Lines>, Option<Format>),
}

/// The events of one file, in the file's order.
trait Events {
    fn next(&mut self, context: &mut Context) -> Result<Option<Event>, Error>;
}

/// Reads `files` as one trace.
pub(crate) fn read(files: Vec<Opened>, options: &Options) -> Result<Capture, Error> {
    let mut context = Context::new(options);
    let mut readers = Vec::new();
    for file in files {
        let (name, format, reader) = open(file, options, &mut context)?;
        if let Some(first) = context.format.replace(format).filter(|&first| first != format) {
            let (this, first) = (format.title(), first.title());
            let message = format!("this is {this}, unlike the {first} before it; read them apart");
            return Err(Error::content(&name, message));
        }
        context.files.push(name);
        readers.push(reader);
    }
    let mut pipeline = Pipeline::new(options)?;
    merge(&mut readers, &mut context, &mut pipeline)?;
    pipeline.drain(&mut context)?;
    context.check_read(pipeline.requests())?;
    pipeline.finish(&context)
}

fn open(
    file: Opened,
    options: &Options,
    context: &mut Context,
) -> Result<(String, Format, Box<dyn Events>), Error> {
    let (lines, format) = match file {
        Opened::Text(lines, format) => (*lines, format),
        Opened::Binary(source) => {
            let name = source.name.clone();
            return Ok((name, Format::Blktrace, Box::new(blktrace::Reader::new(source)?)));
        }
    };
    let name = lines.name().to_owned();
    let (format, reader): (_, Box<dyn Events>) = match format {
        Some(it @ Format::Blkparse) => (it, TextTrace::boxed(lines, blkparse::Parser)),
        Some(it @ (Format::Ftrace | Format::Perf)) => {
            (it, TextTrace::boxed(lines, tracepoints::Parser::new()))
        }
        Some(it @ Format::Biosnoop) => {
            let parser = biosnoop::Parser::new(&lines)?;
            (it, TextTrace::boxed(lines, parser))
        }
        Some(it @ Format::Fio) => (it, TextTrace::boxed(lines, iolog::Parser::default())),
        _ => {
            let rows = rows::Reader::new(lines, format, options, context)?;
            (rows.format(), Box::new(rows))
        }
    };
    Ok((name, format, reader))
}

/// Feeds the earliest event of any file to `pipeline`, until all have ended.
fn merge(
    readers: &mut [Box<dyn Events>],
    context: &mut Context,
    pipeline: &mut Pipeline,
) -> Result<(), Error> {
    if let [reader] = readers {
        while let Some(event) = reader.next(context)? {
            pipeline.push(event, context)?;
        }
        return Ok(());
    }
    let mut heads = Vec::new();
    let mut order = BinaryHeap::new();
    for (index, reader) in readers.iter_mut().enumerate() {
        let head = reader.next(context)?;
        order.extend(head.map(|event| Reverse((event.time_ns, index))));
        heads.push(head);
    }
    while let Some(mut earliest) = order.peek_mut() {
        let Reverse((_, index)) = *earliest;
        heads[index].map_or(Ok(()), |event| pipeline.push(event, context))?;
        heads[index] = readers[index].next(context)?;
        match heads[index] {
            Some(event) => *earliest = Reverse((event.time_ns, index)),
            None => drop(PeekMut::pop(earliest)),
        }
    }
    Ok(())
}
