//! CTAPHID (§11.2): channels, and one transaction at a time. It does no I/O and reads no clock.

pub mod packet;

use std::time::{Duration, Instant};

use packet::{Channel, MAX_MESSAGE, Packet, Report};

#[derive(Default)]
pub struct Device {
    /// Channels are numbered from 1.
    allocated: Channel,
    state: State,
}

/// What the caller is to do.
#[derive(Debug, PartialEq)]
pub enum Action {
    Send(Vec<Report>),
    /// Carry out a CTAP command, and pass its response to [`Device::finish`].
    Start(Channel, Vec<u8>),
    /// End the running command early. It still has a response.
    Cancel,
    /// End the running command, and keep its response from [`Device::finish`].
    Abandon,
}

#[derive(Default)]
enum State {
    #[default]
    Idle,
    Receiving(Message),
    Running {
        channel: Channel,
        keep_alive: Instant,
        /// How many more of them come at the quick pace.
        quick: u8,
    },
}

struct Message {
    channel: Channel,
    command: u8,
    length: usize,
    payload: Vec<u8>,
    sequence: u8,
    /// How many waits for its next packet have passed.
    waits: u8,
    deadline: Instant,
}

#[derive(Clone, Copy)]
enum Fault {
    InvalidCommand = 0x01,
    InvalidLength = 0x03,
    InvalidSequence = 0x04,
    Timeout = 0x05,
    Busy = 0x06,
    InvalidChannel = 0x0b,
}

const BROADCAST: Channel = Channel::MAX;

const PING: u8 = 0x01;
const INIT: u8 = 0x06;
const CBOR: u8 = 0x10;
const CANCEL: u8 = 0x11;
const KEEPALIVE: u8 = 0x3b;
const ERROR: u8 = 0x3f;

const NONCE_BYTES: usize = 8;
const PROTOCOL_VERSION: u8 = 2;
/// It has CTAP2, and no U2F messages.
const CAPABILITIES: u8 = 0x04 | 0x08;
const PROCESSING: u8 = 1;
const PERSON_NEEDED: u8 = 2;

/// The specification's pace, which is kept for the first [`QUICK_KEEP_ALIVES`].
const KEEP_ALIVE: Duration = Duration::from_millis(100);
const QUICK_KEEP_ALIVES: u8 = 10;
/// The kernel holds 63 unread reports for a client and drops the rest, so more keep-alives would cost a client that is
/// held up its response. With fewer, a prompt would linger: Firefox looks for a cancellation only when one arrives.
const SLOW_KEEP_ALIVE: Duration = Duration::from_millis(500);
/// A message is given up after [`PACKET_WAITS`] of these in a row. One that overruns still counts once: the time was then
/// lost by this process, and the packet may be waiting to be read.
const PACKET_WAIT: Duration = Duration::from_millis(500);
/// Together the 3 s that U2F's HID header gives a transaction. A busy machine holds up clients too.
pub const PACKET_WAITS: u8 = 6;

impl Device {
    pub fn receive(&mut self, report: &Report, now: Instant) -> Vec<Action> {
        match Packet::parse(report) {
            (channel, Packet::First { command, length, data }) => self.begin(channel, command, length, data, now),
            (channel, Packet::Next { sequence, data }) => match &mut self.state {
                State::Receiving(message) if message.channel == channel && message.sequence == sequence => {
                    message.sequence += 1;
                    self.append(data, now)
                }
                State::Receiving(message) if message.channel == channel => self.fail(channel, Fault::InvalidSequence),
                // What is left of a message that was refused.
                _ => Vec::new(),
            },
        }
    }

    /// When [`Device::tick`] is due. An idle device has no such time.
    pub fn deadline(&self) -> Option<Instant> {
        match self.state {
            State::Idle => None,
            State::Receiving(Message { deadline, .. }) | State::Running { keep_alive: deadline, .. } => Some(deadline),
        }
    }

    pub fn tick(&mut self, now: Instant, needs_person: bool) -> Vec<Action> {
        match &mut self.state {
            State::Receiving(message) if message.deadline <= now => {
                (message.waits, message.deadline) = (message.waits + 1, now + PACKET_WAIT);
                let Message { channel, waits, .. } = *message;
                if waits < PACKET_WAITS { Vec::new() } else { self.fail(channel, Fault::Timeout) }
            }
            State::Running { channel, keep_alive, quick } if *keep_alive <= now => {
                *quick = quick.saturating_sub(1);
                *keep_alive = now + if *quick > 0 { KEEP_ALIVE } else { SLOW_KEEP_ALIVE };
                send(*channel, KEEPALIVE, &[if needs_person { PERSON_NEEDED } else { PROCESSING }])
            }
            _ => Vec::new(),
        }
    }

    pub fn finish(&mut self, response: &[u8]) -> Vec<Action> {
        let State::Running { channel, .. } = self.state else { return Vec::new() };
        self.state = State::Idle;
        send(channel, CBOR, response)
    }

    /// Whether `report` is another client's command, which would be told that the device is busy.
    pub fn would_turn_away(&self, report: &Report) -> bool {
        let (channel, packet) = Packet::parse(report);
        self.owner().is_some_and(|owner| owner != channel)
            && self.is_allocated(channel)
            && matches!(packet, Packet::First { command: CBOR, .. })
    }

    fn begin(&mut self, channel: Channel, command: u8, length: usize, data: &[u8], now: Instant) -> Vec<Action> {
        if !(self.is_allocated(channel) || channel == BROADCAST && command == INIT) {
            return refuse(channel, Fault::InvalidChannel);
        }
        let is_owner = self.owner() == Some(channel);
        match (command, &self.state) {
            (INIT, _) if length != NONCE_BYTES => refuse(channel, Fault::InvalidLength),
            (INIT, _) => self.init(channel, &data[..NONCE_BYTES]),
            (CANCEL, State::Running { .. }) if is_owner => vec![Action::Cancel],
            (CANCEL, _) => {
                if is_owner {
                    self.state = State::Idle;
                }
                Vec::new()
            }
            (_, State::Receiving(_)) if is_owner => self.fail(channel, Fault::InvalidSequence),
            (_, State::Receiving(_) | State::Running { .. }) => refuse(channel, Fault::Busy),
            (_, State::Idle) if length > MAX_MESSAGE => refuse(channel, Fault::InvalidLength),
            (_, State::Idle) => {
                let payload = Vec::with_capacity(length);
                let message = Message { channel, command, length, payload, sequence: 0, waits: 0, deadline: now };
                self.state = State::Receiving(message);
                self.append(data, now)
            }
        }
    }

    fn append(&mut self, data: &[u8], now: Instant) -> Vec<Action> {
        let State::Receiving(mut message) = std::mem::take(&mut self.state) else { return Vec::new() };
        message.payload.extend(data.iter().take(message.length - message.payload.len()));
        let Message { channel, command, length, .. } = message;
        if message.payload.len() < length {
            self.state = State::Receiving(Message { waits: 0, deadline: now + PACKET_WAIT, ..message });
            return Vec::new();
        }
        match command {
            PING => send(channel, PING, &message.payload),
            CBOR if length == 0 => refuse(channel, Fault::InvalidLength),
            CBOR => {
                self.state = State::Running { channel, keep_alive: now + KEEP_ALIVE, quick: QUICK_KEEP_ALIVES };
                vec![Action::Start(channel, message.payload)]
            }
            _ => refuse(channel, Fault::InvalidCommand),
        }
    }

    /// Gives out a new channel, or starts an old one afresh. Another channel's transaction goes on.
    fn init(&mut self, channel: Channel, nonce: &[u8]) -> Vec<Action> {
        let mut actions = Vec::new();
        if self.owner() == Some(channel) && matches!(std::mem::take(&mut self.state), State::Running { .. }) {
            actions.push(Action::Abandon);
        }
        if channel == BROADCAST {
            self.allocated = self.allocated % (BROADCAST - 1) + 1;
        }
        let given = if channel == BROADCAST { self.allocated } else { channel };
        let version = crate::VERSION.split('.').map(|part| part.parse().unwrap_or(0)).chain([0; 3]).take(3);
        let facts: Vec<u8> = [PROTOCOL_VERSION].into_iter().chain(version).chain([CAPABILITIES]).collect();
        actions.extend(send(channel, INIT, &[nonce, &given.to_be_bytes(), &facts].concat()));
        actions
    }

    fn is_allocated(&self, channel: Channel) -> bool {
        (1..=self.allocated).contains(&channel)
    }

    fn owner(&self) -> Option<Channel> {
        match self.state {
            State::Idle => None,
            State::Receiving(Message { channel, .. }) | State::Running { channel, .. } => Some(channel),
        }
    }

    /// Ends the transaction.
    fn fail(&mut self, channel: Channel, fault: Fault) -> Vec<Action> {
        self.state = State::Idle;
        refuse(channel, fault)
    }
}

fn refuse(channel: Channel, fault: Fault) -> Vec<Action> {
    send(channel, ERROR, &[fault as u8])
}

fn send(channel: Channel, command: u8, payload: &[u8]) -> Vec<Action> {
    vec![Action::Send(packet::split(channel, command, payload))]
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn with_channels(count: Channel) -> Device {
        Device { allocated: count, state: State::Idle }
    }

    fn feed(device: &mut Device, reports: &[Report], now: Instant) -> Vec<Action> {
        reports.iter().flat_map(|report| device.receive(report, now)).collect()
    }

    /// Ticks on time, so many times or until the device is idle.
    fn wait(device: &mut Device, times: u8) -> Vec<Action> {
        (0..times).filter_map(|_| Some(device.tick(device.deadline()?, false))).flatten().collect()
    }

    #[test]
    fn a_message_is_given_up_three_seconds_after_its_last_packet() {
        let (mut device, start) = (with_channels(1), Instant::now());
        for report in &packet::split(1, PING, &[7; 200])[..2] {
            device.receive(report, start);
            assert_eq!(wait(&mut device, PACKET_WAITS - 1), []);
        }
        assert_eq!(device.deadline(), Some(start + Duration::from_secs(3)));
        assert_eq!(wait(&mut device, 1), refuse(1, Fault::Timeout));
        assert_eq!(device.deadline(), None);
    }

    #[test]
    fn time_in_which_the_device_did_not_run_is_not_held_against_a_message() {
        let (mut device, mut now) = (with_channels(1), Instant::now());
        let mut actions = Vec::new();
        for report in packet::split(1, PING, &[7; 1000]) {
            now += Duration::from_secs(60);
            actions.extend(device.tick(now, false));
            actions.extend(device.receive(&report, now));
        }
        assert_eq!(actions, send(1, PING, &[7; 1000]));
    }

    #[test]
    fn the_kernel_has_room_for_the_response_after_the_twenty_seconds_that_chromium_waits() {
        let (mut device, start) = (with_channels(1), Instant::now());
        feed(&mut device, &packet::split(1, CBOR, &[4]), start);
        let mut unread = packet::split(1, CBOR, &[0; 700]).len();
        while device.deadline().is_some_and(|due| due <= start + Duration::from_secs(20)) {
            unread += wait(&mut device, 1).len();
        }
        assert!((50..=63).contains(&unread), "{unread}");
    }

    #[test]
    fn a_running_command_sends_keep_alives_and_an_idle_device_none() {
        let (mut device, start) = (with_channels(1), Instant::now());
        feed(&mut device, &packet::split(1, CBOR, &[4]), start);
        assert_eq!(device.tick(start + KEEP_ALIVE / 2, true), []);
        assert_eq!(device.tick(start + KEEP_ALIVE, false), send(1, KEEPALIVE, &[PROCESSING]));
        assert_eq!(device.deadline(), Some(start + 2 * KEEP_ALIVE));
        assert_eq!(device.tick(start + 2 * KEEP_ALIVE, true), send(1, KEEPALIVE, &[PERSON_NEEDED]));
        assert_eq!(device.finish(&[0]), send(1, CBOR, &[0]));
        assert_eq!(device.deadline(), None);
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_command_arrives_whole_whatever_another_channel_sends_meanwhile(
            payload in prop::collection::vec(any::<u8>(), 1..=MAX_MESSAGE),
            noise: [[u8; 3]; 4],
        ) {
            let (mut device, now) = (with_channels(2), Instant::now());
            let mut started = Vec::new();
            for (report, header) in packet::split(1, CBOR, &payload).iter().zip(noise.iter().cycle()) {
                started = device.receive(report, now);
                let mut other = [0; 64];
                other[3] = 2;
                other[4..7].copy_from_slice(header);
                let is_for_other = |it: &Action| matches!(it, Action::Send(reports) if reports[0][..4] == other[..4]);
                prop_assert!(device.receive(&other, now).iter().all(is_for_other));
            }
            prop_assert_eq!(started, [Action::Start(1, payload)]);
        }

        #[test]
        fn after_any_packets_and_a_pause_the_device_answers_again(headers: Vec<(bool, [u8; 3])>) {
            let (mut device, now) = (with_channels(2), Instant::now());
            for (is_second, header) in headers {
                let mut report = [0; 64];
                report[3] = 1 + u8::from(is_second);
                report[4..7].copy_from_slice(&header);
                device.receive(&report, now);
            }
            device.finish(&[0]);
            wait(&mut device, PACKET_WAITS);
            prop_assert_eq!(feed(&mut device, &packet::split(2, PING, &[7; 100]), now), send(2, PING, &[7; 100]));
        }
    }
}
