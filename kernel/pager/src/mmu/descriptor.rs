//! The bits of an AArch64 stage 1 descriptor with a 4 KiB granule (Arm ARM, "VMSAv8-64 translation
//! table format descriptors"). The kernel's own tables use them too.

tock_registers::register_bitfields! {u64,
    pub Descriptor [
        /// The hardware ignores the rest of an entry without this bit.
        VALID OFFSET(0) NUMBITS(1) [],
        TYPE OFFSET(1) NUMBITS(1) [Block = 0, TableOrPage = 1],
        /// Which byte of MAIR_EL1 gives the kind of memory.
        ATTR_INDX OFFSET(2) NUMBITS(3) [Normal = 0, Device = 1, Uncached = 2],
        /// `AP[1]`: EL0 may use it.
        AP_USER OFFSET(6) NUMBITS(1) [],
        /// `AP[2]`
        AP_READ_ONLY OFFSET(7) NUMBITS(1) [],
        SH OFFSET(8) NUMBITS(2) [InnerShareable = 0b11],
        /// The access flag.
        AF OFFSET(10) NUMBITS(1) [],
        /// Not global: the TLB tags the entry with the space's ASID.
        NG OFFSET(11) NUMBITS(1) [],
        /// The output address, in pages.
        OA OFFSET(12) NUMBITS(36) [],
        /// The kernel may not execute it.
        PXN OFFSET(53) NUMBITS(1) [],
        /// EL0 may not execute it.
        UXN OFFSET(54) NUMBITS(1) [],
        /// The first of the bits that are left to software.
        BORROWED OFFSET(55) NUMBITS(1) [],
    ]
}
