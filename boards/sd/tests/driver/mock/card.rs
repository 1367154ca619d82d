//! A model of an SD card: the state diagram of the specification, and a store of sectors.
//!
//! It panics when it is treated in a way that the specification forbids.

use std::collections::HashMap;

pub const GENERAL_ERROR: u32 = 1 << 19;
const OUT_OF_RANGE: u32 = 1 << 31;
const ILLEGAL_COMMAND: u32 = 1 << 22;
const READY_FOR_DATA: u32 = 1 << 8;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum State {
    #[default]
    Idle,
    Ready,
    Identified,
    Standby,
    Transfer,
    Sending,
    Receiving,
    Programming,
}

/// What a card is, as against what it is doing.
#[derive(Clone, Copy)]
pub struct Model {
    pub bytes: u64,
    /// Version 2.00 or later, which knows the interface check.
    pub modern: bool,
    pub high_speed: bool,
    pub write_protected: bool,
    pub serial: u32,
    pub power_up_ns: u64,
    pub program_ns: u64,
}

impl Model {
    pub fn of_size(bytes: u64) -> Self {
        Self {
            bytes,
            modern: true,
            high_speed: true,
            write_protected: false,
            serial: 1,
            power_up_ns: 5_000_000,
            program_ns: 300_000,
        }
    }

    fn high_capacity(&self) -> bool {
        self.bytes > 2 << 30
    }

    fn description(&self) -> u128 {
        let classes: u128 = if self.modern { 0x5B5 } else { 0x1B5 };
        let size = u128::from(self.bytes);
        let size = if self.high_capacity() {
            1 << 126 | 9 << 80 | (size / (512 << 10) - 1) << 48
        } else {
            let block_bits = if self.bytes > 1 << 30 { 10 } else { 9 };
            block_bits << 80 | ((size >> block_bits) / 512 - 1) << 62 | 7 << 47
        };
        size | classes << 84 | u128::from(self.write_protected) << 12
    }
}

pub enum Answer {
    None,
    Short(u32),
    /// A reply whose CRC and index fields are all ones.
    Unchecked(u32),
    Long(u128),
}

#[derive(Default)]
pub struct Session {
    pub state: State,
    pub four_lines: bool,
    pub high_speed: bool,
    /// Error bits, which the next status reports and clears.
    pub errors: u32,
    pub busy_until_ns: u64,
    address: u32,
    application: bool,
    checked: bool,
    ready_at_ns: Option<u64>,
    sector: u64,
    single: bool,
    register: Option<Vec<u8>>,
}

pub struct Card {
    pub model: Model,
    pub sectors: HashMap<u64, Vec<u8>>,
    /// Everything that a reset or a loss of power clears.
    pub session: Session,
    pub resets: u32,
}

impl Card {
    pub fn new(model: Model) -> Self {
        Self { model, sectors: HashMap::new(), session: Session::default(), resets: 0 }
    }

    /// A card programs from its first block on, and not only after the last.
    pub fn is_programming(&self, now_ns: u64) -> bool {
        now_ns < self.session.busy_until_ns
    }

    pub fn command(&mut self, index: u32, argument: u32, now_ns: u64, hz: u64) -> Answer {
        assert!(index != 0 || !self.is_programming(now_ns), "a reset while the card programs");
        let (model, session) = (self.model, &mut self.session);
        if session.state == State::Programming && now_ns >= session.busy_until_ns {
            session.state = State::Transfer;
        }
        let limit_hz = match session.state {
            State::Idle | State::Ready | State::Identified => 400_000,
            _ if session.high_speed => 50_000_000,
            _ => 25_000_000,
        };
        if hz > limit_hz {
            return Answer::None;
        }
        let before = session.state;
        let addressed = argument >> 16 == session.address;
        let application = std::mem::take(&mut session.application);
        match (index, before) {
            (0, _) => {
                *session = Session::default();
                self.resets += 1;
                return Answer::None;
            }
            (8, State::Idle) if model.modern => {
                session.checked = true;
                return Answer::Short(argument);
            }
            (55, _) if addressed => session.application = true,
            (41, State::Idle) if application => return self.power_up(argument, now_ns),
            (2, State::Ready) => {
                session.state = State::Identified;
                return Answer::Long(u128::from(model.serial) << 24);
            }
            (3, State::Identified) => {
                session.state = State::Standby;
                session.address = 0x4000 + self.resets / 4;
                return Answer::Short(session.address << 16);
            }
            (9, State::Standby) if addressed => return Answer::Long(model.description()),
            (7, State::Standby) if addressed => session.state = State::Transfer,
            (7, State::Transfer) if !addressed => {
                session.state = State::Standby;
                return Answer::None;
            }
            (13, _) if addressed && session.address != 0 => {}
            (16, State::Transfer) => assert_eq!(argument, 512),
            (6, State::Transfer) if application => session.four_lines = argument == 2,
            (6, State::Transfer) if model.modern => {
                let mut outcome = vec![0; 64];
                outcome[16] = if model.high_speed { 1 } else { 0xF };
                session.high_speed = model.high_speed && argument == 0x80FF_FFF1;
                session.send_register(outcome);
            }
            (17 | 18 | 24 | 25, State::Transfer) => {
                let unit = if model.high_capacity() { 1 } else { 512 };
                assert_eq!(argument % unit, 0, "a byte address inside a sector");
                session.sector = u64::from(argument / unit);
                session.single = matches!(index, 17 | 24);
                session.state = if index < 24 { State::Sending } else { State::Receiving };
            }
            (12, State::Sending) => {
                session.state = State::Transfer;
                if session.sector == model.bytes / 512 {
                    session.errors |= OUT_OF_RANGE;
                }
            }
            (12, State::Receiving) => self.program(now_ns),
            _ => {
                session.errors |= ILLEGAL_COMMAND;
                return Answer::None;
            }
        }
        let ready = if before == State::Programming { 0 } else { READY_FOR_DATA };
        Answer::Short(std::mem::take(&mut self.session.errors) | (before as u32) << 9 | ready)
    }

    pub fn send_block(&mut self) -> Vec<u8> {
        assert_eq!(self.session.state, State::Sending);
        if self.session.single {
            self.session.state = State::Transfer;
        }
        self.session.register.take().unwrap_or_else(|| {
            let sector = self.advance();
            self.sectors.get(&sector).cloned().unwrap_or(vec![0; 512])
        })
    }

    /// Takes a block, and stores it unless an error is waiting to be reported.
    pub fn receive_block(&mut self, block: Vec<u8>, now_ns: u64) {
        assert_eq!(self.session.state, State::Receiving);
        assert!(!self.model.write_protected, "a protected card was written");
        let sector = self.advance();
        if self.session.errors & GENERAL_ERROR == 0 {
            self.sectors.insert(sector, block);
        }
        self.session.busy_until_ns = now_ns + self.model.program_ns;
        if self.session.single {
            self.program(now_ns);
        }
    }

    fn advance(&mut self) -> u64 {
        assert!(self.session.sector < self.model.bytes / 512, "a transfer past the end");
        self.session.sector += 1;
        self.session.sector - 1
    }

    fn program(&mut self, now_ns: u64) {
        self.session.state = State::Programming;
        self.session.busy_until_ns = now_ns + self.model.program_ns;
    }

    fn power_up(&mut self, argument: u32, now_ns: u64) -> Answer {
        let session = &mut self.session;
        let offered = argument & 1 << 30 != 0;
        assert!(session.checked || !offered, "high capacity offered without the interface check");
        let ready_at_ns = *session.ready_at_ns.get_or_insert(now_ns + self.model.power_up_ns);
        if now_ns < ready_at_ns || self.model.high_capacity() && !offered {
            return Answer::Unchecked(0x00FF_8000);
        }
        session.state = State::Ready;
        Answer::Unchecked(0x80FF_8000 | u32::from(self.model.high_capacity()) << 30)
    }
}

impl Session {
    fn send_register(&mut self, bytes: Vec<u8>) {
        (self.state, self.single, self.register) = (State::Sending, true, Some(bytes));
    }
}
