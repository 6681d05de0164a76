//! A quoting appliance in 24 KiB of flash, its caches aside. It reads a whole book at each tick of a
//! timer, and meanwhile receives, verifies and takes the next cache. It fails if it misses a tick.
#![no_std]
#![no_main]

#[allow(dead_code, reason = "the server's way through the day is for other programs")]
#[path = "../../../../fixtures/golden/day.rs"]
mod day;

use day::{CLOSE, LATER, MORNING, Record, SWITCH, Session, TRADES, VALUED};
use hslv_firmware::{finish, log_model, log_value, periods, since_period, stack_peak, start_timer};
use hslv_kernel::{Cache, CacheError, CacheReader, CacheReading, CacheStatus, Error, Tick};

/// The core's cycles from one tick to the next.
const PERIOD: u32 = 2000;
/// The tick at which the next cache begins to arrive.
const SENT: u32 = VALUED + 32;
const PACKET_BYTES: usize = 256;
const INBOX_BYTES: usize = 40 << 10;

#[derive(defmt::Format)]
enum Fault {
    Cache(CacheError),
    Reader(Error),
    InboxTooSmall,
    TookDamagedCache,
    /// Verification fitted between two ticks, so the day showed nothing.
    TicksTooSlow,
    MissedTicks(u32),
}

#[cortex_m_rt::entry]
fn main() -> ! {
    static mut INBOX: [u8; INBOX_BYTES] = [0; INBOX_BYTES];

    let result = trade(INBOX);
    defmt::info!("stack {=usize} bytes", stack_peak());
    finish(result)
}

fn trade(inbox: &mut [u8]) -> Result<(), Fault> {
    let [mut hits, mut next_hits] = [[false; TRADES]; 2];
    let morning = Cache::parse(MORNING.file).map_err(Fault::Cache)?;
    let mut desk = Desk::new(CacheReader::new(morning, &mut hits).map_err(Fault::Reader)?);
    start_timer(PERIOD);
    desk.follow_until(SENT);

    // The first copy loses a bit on the way, and the old cache goes on answering.
    let copy = desk.receive(inbox)?;
    copy[copy.len() / 2] ^= 1;
    if !matches!(desk.verify(copy), Err(CacheError::Checksum)) {
        return Err(Fault::TookDamagedCache);
    }
    let copy = desk.receive(inbox)?;
    let before = desk.next;
    let later = desk.verify(copy).map_err(Fault::Cache)?;
    let while_verifying = desk.next - before;

    // It could switch at once. A fixed tick lets its readings be compared with the server's.
    desk.follow_until(SWITCH);
    let first_record = desk.switch(CacheReader::new(later, &mut next_hits).map_err(Fault::Reader)?);
    desk.follow_until(CLOSE);

    log(&MORNING, &morning, &first_record);
    log(&LATER, &later, &desk.record);
    let Timing { missed, slowest, reading, live } = desk.timing;
    defmt::info!("made {=u32} live readings in {=u32} ticks of the clock", live, reading);
    defmt::info!("answered within {=u32} of {=u32} ticks of the clock", slowest, PERIOD);
    defmt::info!("answered {=u32} spots while verifying", while_verifying);
    defmt::info!("missed {=u32} of {=u32} spots", missed, CLOSE);
    match (missed, while_verifying) {
        (0, 2..) => Ok(()),
        (0, _) => Err(Fault::TicksTooSlow),
        _ => Err(Fault::MissedTicks(missed)),
    }
}

fn log(session: &Session, cache: &Cache<'_>, record: &Record) {
    log_model(session.name, session.file.last_chunk().copied().map_or(0, u32::from_le_bytes));
    record.lines(cache, |id, quantity, estimate| log_value(session.name, id, quantity, estimate));
}

#[derive(Clone, Copy, Default)]
struct Timing {
    /// The ticks whose answer was not ready before the next came.
    missed: u32,
    /// The most cycles from a tick to its answer.
    slowest: u32,
    /// The cycles in the reader, and the live readings that it made.
    reading: u32,
    live: u32,
}

struct Desk<'a> {
    reader: CacheReader<'a>,
    /// The tick at which the reader's cache was valued.
    valued: u32,
    /// The first tick that has not come.
    next: u32,
    /// The lowest and the highest tick since the next cache's valuation, in that cache's time.
    extremes: Option<[Tick; 2]>,
    /// Stands for the quotes that a device would publish.
    record: Record,
    timing: Timing,
}

impl<'a> Desk<'a> {
    fn new(reader: CacheReader<'a>) -> Self {
        let (record, timing) = (Record::EMPTY, Timing::default());
        Self { reader, valued: 0, next: 0, extremes: None, record, timing }
    }

    /// Answers the latest tick, if it is new. Any long job calls this between its steps.
    fn poll(&mut self) {
        let now = periods();
        if now < self.next || now >= CLOSE {
            return;
        }
        let (tick, mut readings) = (day::tick(now, self.valued), [CacheReading::STALE; TRADES]);
        let start = since_period();
        let is_read = self.reader.read(&tick, &mut readings).is_ok();
        let (end, is_in_time) = (since_period(), periods() == now);
        self.record.add(&readings);
        if now >= VALUED {
            let tick = Tick::new(tick.spot, day::days(now - VALUED));
            let [low, high] = self.extremes.get_or_insert([tick; 2]);
            *low = if tick.spot < low.spot { tick } else { *low };
            *high = if tick.spot > high.spot { tick } else { *high };
        }

        let Timing { missed, slowest, reading, live } = &mut self.timing;
        *missed += now - self.next + u32::from(!(is_read && is_in_time));
        (*slowest, *reading) = (end.max(*slowest), *reading + end.saturating_sub(start));
        *live += readings.iter().filter(|it| it.status == CacheStatus::Live).count() as u32;
        self.next = now + 1;
    }

    /// Answers every tick before this one.
    fn follow_until(&mut self, end: u32) {
        while self.next < end && periods() < CLOSE {
            self.poll();
        }
    }

    /// Stands for a link to the server: it copies the next cache from flash, a packet at a time.
    fn receive<'b>(&mut self, inbox: &'b mut [u8]) -> Result<&'b mut [u8], Fault> {
        let copy = inbox.get_mut(..LATER.file.len()).ok_or(Fault::InboxTooSmall)?;
        for (place, packet) in copy.chunks_mut(PACKET_BYTES).zip(LATER.file.chunks(PACKET_BYTES)) {
            place.copy_from_slice(packet);
            self.poll();
        }
        Ok(copy)
    }

    fn verify<'b>(&mut self, bytes: &'b [u8]) -> Result<Cache<'b>, CacheError> {
        Cache::parse_with(bytes, &mut || {
            self.poll();
            true
        })
    }

    /// Takes the next cache, and gives the record of the last. The server knew of no tick after its
    /// valuation, so the new reader is shown the two that would have hit any level.
    fn switch(&mut self, mut reader: CacheReader<'a>) -> Record {
        for mut tick in self.extremes.take().into_iter().flatten() {
            // A shift that is not covered spares the prices, and a hit still counts.
            tick.vol = f64::NAN;
            reader.read_each(&tick, drop);
        }
        (self.reader, self.valued) = (reader, VALUED);
        core::mem::replace(&mut self.record, Record::EMPTY)
    }
}
