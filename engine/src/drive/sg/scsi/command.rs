//! SCSI commands (SPC-4 and SBC-3).

use super::super::channel::{Data, Request};

pub(super) const FORMAT_UNIT: u8 = 0x04;
pub(super) const SANITIZE: u8 = 0x48;

pub(super) fn test_unit_ready() -> Request {
    Request::new("TEST UNIT READY", &[0; 6], Data::None)
}

pub(super) fn request_sense() -> Request {
    Request::new("REQUEST SENSE", &[0x03, 0, 0, 0, 252, 0], Data::In(252))
}

/// 36 bytes, since some bridges hang on any other length.
pub(super) fn inquiry() -> Request {
    Request::new("INQUIRY", &[0x12, 0, 0, 0, 36, 0], Data::In(36))
}

pub(super) fn vital_product_data(page: u8, bytes: u16) -> Request {
    let [high, low] = bytes.to_be_bytes();
    Request::new("INQUIRY", &[0x12, 0x01, page, high, low, 0], Data::In(bytes))
}

pub(super) fn read_capacity() -> Request {
    let cdb = [0x9e, 0x10, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 32, 0, 0];
    Request::new("READ CAPACITY", &cdb, Data::In(32))
}

pub(super) fn report_luns() -> Request {
    Request::new("REPORT LUNS", &[0xa0, 0, 0, 0, 0, 0, 0, 0, 0x20, 0, 0, 0], Data::In(0x2000))
}

pub(super) fn supported_commands() -> Request {
    let cdb = [0xa3, 0x0c, 0, 0, 0, 0, 0, 0, 0x20, 0, 0, 0];
    Request::new("REPORT SUPPORTED OPERATION CODES", &cdb, Data::In(0x2000))
}

pub(super) fn synchronize_cache() -> Request {
    Request::new("SYNCHRONIZE CACHE", &[0x35, 0, 0, 0, 0, 0, 0, 0, 0, 0], Data::None)
}

/// The current values, without block descriptors.
pub(super) fn mode_sense(page: u8, subpage: u8) -> Request {
    Request::new("MODE SENSE", &[0x5a, 0x08, page, subpage, 0, 0, 0, 0x10, 0, 0], Data::In(0x1000))
}

/// Sets a page as MODE SENSE gave it, and does not save it.
pub(super) fn mode_select(page: &[u8]) -> Request {
    const SAVEABLE: u8 = 0x80;
    let mut list = [&[0; 8], page].concat();
    if let Some(code) = list.get_mut(8) {
        *code &= !SAVEABLE;
    }
    let [high, low] = (list.len() as u16).to_be_bytes();
    Request::new("MODE SELECT", &[0x55, 0x10, 0, 0, 0, 0, 0, high, low, 0], Data::Out(list))
}

/// The cumulative values.
pub(super) fn log_sense(page: u8) -> Request {
    Request::new("LOG SENSE", &[0x4d, 0, 0x40 | page, 0, 0, 0, 0, 0x04, 0, 0], Data::In(0x400))
}

/// The service actions of SANITIZE.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sanitize {
    Overwrite = 1,
    BlockErase = 2,
    CryptoErase = 3,
}

/// Returns as soon as the sanitize has started.
pub(super) fn sanitize(action: Sanitize) -> Request {
    const IMMEDIATE: u8 = 0x80;
    let (list_bytes, data) = match action {
        // One pass, with a pattern of four zero bytes.
        Sanitize::Overwrite => (8, Data::Out(vec![1, 0, 0, 4, 0, 0, 0, 0])),
        _ => (0, Data::None),
    };
    let cdb = [SANITIZE, IMMEDIATE | action as u8, 0, 0, 0, 0, 0, 0, list_bytes, 0];
    Request::new("SCSI SANITIZE", &cdb, data)
}

/// Returns as soon as the format has started. Keeps the list of grown defects, and asks for
/// `protection_type` 1 to 3, or 0 for none.
pub(super) fn format_unit(protection_type: u8) -> Request {
    const HAS_PARAMETERS: u8 = 0x10;
    const IMMEDIATE: u8 = 0x02;
    let (protection, field_usage) = match protection_type {
        0 => (0, 0),
        1 => (2, 0),
        2 => (3, 0),
        _ => (3, 1),
    };
    let cdb = [FORMAT_UNIT, protection << 6 | HAS_PARAMETERS, 0, 0, 0, 0];
    Request::new("SCSI FORMAT UNIT", &cdb, Data::Out(vec![field_usage, IMMEDIATE, 0, 0]))
}

#[cfg(test)]
mod tests {
    use super::super::super::testing::hex;
    use super::*;

    /// Recorded at the SG_IO calls of sg3-utils 1.46 and, for MODE SELECT, sdparm 1.12.
    #[test]
    fn commands_are_those_that_sg3_utils_sends() {
        let caching_page = hex("88121000ffff0000ffffffff8014000000000000");
        for (request, cdb, data_out) in [
            (inquiry(), "120000002400", ""),
            (vital_product_data(0x80, 256), "120180010000", ""),
            (request_sense(), "03000000fc00", ""),
            (synchronize_cache(), "35000000000000000000", ""),
            (report_luns(), "a00000000000000020000000", ""),
            (read_capacity(), "9e100000000000000000000000200000", ""),
            (supported_commands(), "a30c00000000000020000000", ""),
            (mode_sense(0x08, 0), "5a080800000000100000", ""),
            (mode_sense(0x19, 1), "5a081901000000100000", ""),
            (
                mode_select(&caching_page),
                "55100000000000001c00",
                "000000000000000008121000ffff0000ffffffff8014000000000000",
            ),
            (sanitize(Sanitize::BlockErase), "48820000000000000000", ""),
            (sanitize(Sanitize::CryptoErase), "48830000000000000000", ""),
            (sanitize(Sanitize::Overwrite), "48810000000000000800", "0100000400000000"),
            // sg_format --cmplst=0, and with --fmtpinfo=3 --pfu=1.
            (format_unit(0), "041000000000", "00020000"),
            (format_unit(3), "04d000000000", "01020000"),
        ] {
            assert_eq!(request.cdb, hex(cdb), "{}", request.name);
            let sent = if let Data::Out(bytes) = request.data { bytes } else { Vec::new() };
            assert_eq!(sent, hex(data_out), "{}", request.name);
        }
        // sg_logs goes on to ask for a page's exact length.
        assert_eq!(log_sense(0x2f).cdb[..7], hex("4d006f00000000"));
    }
}
