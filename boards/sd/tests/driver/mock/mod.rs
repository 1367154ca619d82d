//! A controller and a card in simulated time, and the kernel's part in a request.

pub mod card;
pub mod controller;

use card::{Card, Model};
use concertina_sd::{Buffer, Bus, Direction, Disk, Error};
use controller::Controller;
use std::cell::{Cell, RefCell, RefMut};
use std::rc::Rc;

/// No request needs this much simulated time, so a driver that gets there waits without a bound.
const FOR_EVER_NS: u64 = 60_000_000_000;

/// The hardware, shared by the driver and the test.
#[derive(Clone)]
pub struct Slot {
    controller: Rc<RefCell<Controller>>,
    /// When the latest request began.
    began_ns: Rc<Cell<u64>>,
    /// How much time passes each time that the driver looks at the clock.
    pub tick_ns: u64,
}

impl Slot {
    pub fn holding(model: Option<Model>) -> Self {
        let mut controller = Controller::default();
        controller.card = model.map(Card::new);
        controller.base_hz = 200_000_000;
        controller.block_ns = 25_000;
        controller.clean_up_to_hz = u64::MAX;
        Self {
            controller: Rc::new(RefCell::new(controller)),
            began_ns: Rc::default(),
            tick_ns: 200,
        }
    }

    /// Makes seconds pass quickly, at the price of not seeing writes that come too soon.
    pub fn in_fast_time(self) -> Self {
        Self { tick_ns: 100_000, ..self }
    }

    pub fn controller(&self) -> RefMut<'_, Controller> {
        self.controller.borrow_mut()
    }

    pub fn card(&self) -> RefMut<'_, Card> {
        RefMut::map(self.controller(), |controller| controller.card.as_mut().unwrap())
    }

    /// The time since the latest request began.
    pub fn request_ns(&self) -> u64 {
        self.controller().now_ns - self.began_ns.get()
    }

    pub fn open(&self) -> Result<Disk<Slot>, Error> {
        let base_hz = self.controller().base_hz as u32;
        Disk::open(self.clone(), base_hz)
    }

    /// Runs a request as the kernel does: it calls the driver only when the interrupt line is up,
    /// and gives up when nothing more is going to happen.
    pub fn transfer(
        &self,
        disk: &mut Disk<Slot>,
        direction: Direction,
        sector: u64,
        buffer: &mut [u8],
    ) -> Result<(), Error> {
        self.began_ns.set(self.controller().now_ns);
        disk.start(direction, sector, buffer.len())?;
        let result = loop {
            assert!(self.request_ns() < FOR_EVER_NS, "the request never ends");
            if self.controller().interrupting() {
                let buffer = match direction {
                    Direction::Read => Buffer::Read(buffer),
                    Direction::Write => Buffer::Write(buffer),
                };
                if let Some(result) = disk.service(buffer) {
                    break result;
                }
                self.controller().pass(self.tick_ns);
            } else if !self.controller().skip() {
                disk.abort();
                break Err(Error::Stuck);
            }
        };
        assert!(!self.controller().interrupting(), "the line stays up after the request");
        result
    }
}

impl Bus for Slot {
    fn read(&mut self, offset: usize) -> u32 {
        self.controller().read(offset)
    }

    fn write(&mut self, offset: usize, value: u32) {
        self.controller().write(offset, value);
    }

    fn now_ns(&mut self) -> u64 {
        self.controller().pass(self.tick_ns);
        assert!(self.request_ns() < FOR_EVER_NS, "the driver waits for ever");
        self.controller().now_ns
    }
}
