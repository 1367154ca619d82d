// The body of `raw::survey_strip`. A row of 16 32-bit lanes is loaded into v16 to v19, and folded
// into its OR (v0 to v3), AND (v4 to v7), least (v8 to v11) and most (v12 to v15).

.arch_extension simd
    sub     sp, sp, #5 * 64
    mov     {saved}, sp
    st1     {{v0.4s-v3.4s}}, [{saved}], #64
    st1     {{v4.4s-v7.4s}}, [{saved}], #64
    st1     {{v8.4s-v11.4s}}, [{saved}], #64
    st1     {{v12.4s-v15.4s}}, [{saved}], #64
    st1     {{v16.4s-v19.4s}}, [{saved}]

    ld1     {{v0.4s-v3.4s}}, [{row}]
    ld1     {{v4.4s-v7.4s}}, [{row}]
    ld1     {{v8.4s-v11.4s}}, [{row}]
    ld1     {{v12.4s-v15.4s}}, [{row}]
2:  ld1     {{v16.4s-v19.4s}}, [{row}], {step_bytes}
    orr     v0.16b, v0.16b, v16.16b
    orr     v1.16b, v1.16b, v17.16b
    orr     v2.16b, v2.16b, v18.16b
    orr     v3.16b, v3.16b, v19.16b
    and     v4.16b, v4.16b, v16.16b
    and     v5.16b, v5.16b, v17.16b
    and     v6.16b, v6.16b, v18.16b
    and     v7.16b, v7.16b, v19.16b
    umin    v8.4s, v8.4s, v16.4s
    umin    v9.4s, v9.4s, v17.4s
    umin    v10.4s, v10.4s, v18.4s
    umin    v11.4s, v11.4s, v19.4s
    umax    v12.4s, v12.4s, v16.4s
    umax    v13.4s, v13.4s, v17.4s
    umax    v14.4s, v14.4s, v18.4s
    umax    v15.4s, v15.4s, v19.4s
    subs    {rows}, {rows}, #1
    b.ne    2b

    st1     {{v0.4s-v3.4s}}, [{strip}], #64
    st1     {{v4.4s-v7.4s}}, [{strip}], #64
    st1     {{v8.4s-v11.4s}}, [{strip}], #64
    st1     {{v12.4s-v15.4s}}, [{strip}]

    ld1     {{v0.4s-v3.4s}}, [sp], #64
    ld1     {{v4.4s-v7.4s}}, [sp], #64
    ld1     {{v8.4s-v11.4s}}, [sp], #64
    ld1     {{v12.4s-v15.4s}}, [sp], #64
    ld1     {{v16.4s-v19.4s}}, [sp], #64
