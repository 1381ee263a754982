/** Integer and system instructions, in the notation that forms.ts explains. */
export const INTEGER_OPCODES: string = `
00:             add Eb,Gb lock
01:             add Ev,Gv lock
02:             add Gb,Eb
03:             add Gv,Ev
04:             add Ab,Ib
05:             add Av,Iz
08:             or Eb,Gb lock
09:             or Ev,Gv lock
0a:             or Gb,Eb
0b:             or Gv,Ev
0c:             or Ab,Ib
0d:             or Av,Iz
10:             adc Eb,Gb lock
11:             adc Ev,Gv lock
12:             adc Gb,Eb
13:             adc Gv,Ev
14:             adc Ab,Ib
15:             adc Av,Iz
18:             sbb Eb,Gb lock
19:             sbb Ev,Gv lock
1a:             sbb Gb,Eb
1b:             sbb Gv,Ev
1c:             sbb Ab,Ib
1d:             sbb Av,Iz
20:             and Eb,Gb lock
21:             and Ev,Gv lock
22:             and Gb,Eb
23:             and Gv,Ev
24:             and Ab,Ib
25:             and Av,Iz
28:             sub Eb,Gb lock
29:             sub Ev,Gv lock
2a:             sub Gb,Eb
2b:             sub Gv,Ev
2c:             sub Ab,Ib
2d:             sub Av,Iz
30:             xor Eb,Gb lock
31:             xor Ev,Gv lock
32:             xor Gb,Eb
33:             xor Gv,Ev
34:             xor Ab,Ib
35:             xor Av,Iz
38:             cmp Eb,Gb
39:             cmp Ev,Gv
3a:             cmp Gb,Eb
3b:             cmp Gv,Ev
3c:             cmp Ab,Ib
3d:             cmp Av,Iz
50+r:           push Zv stack
58+r:           pop Zv stack
63:             movsxd Gv,Ez
68:             push Iz stack
69:             imul Gv,Ev,Iz
6a:             push Ib stack
6b:             imul Gv,Ev,Ib
6c:             ins - byte
6d:             ins - max32
6e:             outs - byte
6f:             outs - max32
70+cc:          jcc Jb branch
80 /0:          add|or|adc|sbb|and|sub|xor Eb,Ib lock
80 /7:          cmp Eb,Ib
81 /0:          add|or|adc|sbb|and|sub|xor Ev,Iz lock
81 /7:          cmp Ev,Iz
83 /0:          add|or|adc|sbb|and|sub|xor Ev,Ib lock
83 /7:          cmp Ev,Ib
84:             test Eb,Gb
85:             test Ev,Gv
86:             xchg Eb,Gb lock
87:             xchg Ev,Gv lock
88:             mov Eb,Gb
89:             mov Ev,Gv
8a:             mov Gb,Eb
8b:             mov Gv,Ev
8c:             movseg Mw,S
8c:             movseg Rv,S
8d:             lea Gv,M
8e /1:          invalid
8e:             movseg S,Mw
8e:             movseg S,Rv
8f /0:          pop Ev stack
90 f3:          pause
90 b0:          nop
90+r:           xchg Zv,Av
98:             cbw
99:             cwd
9b:             fwait
9c:             pushf - stack
9d:             popf - stack
9e:             sahf
9f:             lahf
a0:             mov Ab,Ob
a1:             mov Av,Ov
a2:             mov Ob,Ab
a3:             mov Ov,Av
a4:             movs - byte
a5:             movs
a6:             cmps - byte
a7:             cmps
a8:             test Ab,Ib
a9:             test Av,Iz
aa:             stos - byte
ab:             stos
ac:             lods - byte
ad:             lods
ae:             scas - byte
af:             scas
b0+r:           mov Zb,Ib
b8+r:           mov Zv,Iv
c0 /0:          rol|ror|rcl|rcr|shl|shr|shl|sar Eb,Iu
c1 /0:          rol|ror|rcl|rcr|shl|shr|shl|sar Ev,Iu
c2:             ret Iw branch
c3:             ret - branch
c6 /0:          mov Eb,Ib
c7 /0:          mov Ev,Iz
c8:             enter Iw,Iu stack
c9:             leave - stack
ca:             retf Iw
cb:             retf
cc:             int3
cd:             int Iu
cf:             iret
d0 /0:          rol|ror|rcl|rcr|shl|shr|shl|sar Eb,1
d1 /0:          rol|ror|rcl|rcr|shl|shr|shl|sar Ev,1
d2 /0:          rol|ror|rcl|rcr|shl|shr|shl|sar Eb,CL
d3 /0:          rol|ror|rcl|rcr|shl|shr|shl|sar Ev,CL
d7:             xlat - byte
e0:             loopne Jb branch
e1:             loope Jb branch
e2:             loop Jb branch
e3:             jrcxz Jb branch
e4:             in Ab,Iu
e5:             in Av,Iu max32
e6:             out Iu,Ab byte
e7:             out Iu,Av max32
e8:             call Jd branch
e9:             jmp Jd branch
eb:             jmp Jb branch
ec:             in Ab,DX
ed:             in Av,DX max32
ee:             out DX,Ab byte
ef:             out DX,Av max32
f1:             int1
f4:             hlt
f5:             cmc
f6 /0:          test|test Eb,Ib
f6 /2:          not|neg Eb lock
f6 /4:          mul|imul|div|idiv Eb
f7 /0:          test|test Ev,Iz
f7 /2:          not|neg Ev lock
f7 /4:          mul|imul|div|idiv Ev
f8:             clc
f9:             stc
fa:             cli
fb:             sti
fc:             cld
fd:             std
fe /0:          inc|dec Eb lock
ff /0:          inc|dec Ev lock
ff /2:          call Ev branch
ff /3:          callf Mp
ff /4:          jmp Ev branch
ff /5:          jmpf Mp
ff /6:          push Ev stack
0f00 /0:        sldt|str|lldt|ltr|verr|verw Mw
0f00 /0:        sldt|str|lldt|ltr|verr|verw Rv
0f01 /0:        sgdt|sidt|lgdt|lidt Mt
0f01 /4:        smsw Mw
0f01 /4:        smsw Rv
0f01 /6:        lmsw Mw
0f01 /6:        lmsw Rv
0f01 /7:        invlpg M
0f01 np =c1:    vmcall
0f01 =f8:       swapgs
0f01 =f9:       rdtscp
0f02:           lar Gv,Mw
0f02:           lar Gv,Rv
0f03:           lsl Gv,Mw
0f03:           lsl Gv,Rv
0f05:           syscall
0f06:           clts
0f07:           sysret
0f08:           invd
0f09:           wbinvd
0f0b:           ud2
0f0d:           prefetch Ev
0f18 /0:        prefetch|prefetch|prefetch|prefetch Ev
0f18+r:         nop Ev
0f20:           movcr Fq,C
0f21:           movdr Fq,D
0f22:           movcr C,Fq
0f23:           movdr D,Fq
0f30:           wrmsr
0f31:           rdtsc
0f32:           rdmsr
0f33:           rdpmc
0f40+cc:        cmovcc Gv,Ev
0f80+cc:        jcc Jd branch
0f90+cc:        setcc Eb
0fa0:           pushseg FS stack
0fa1:           popseg FS stack
0fa2:           cpuid
0fa3:           bt Ev,Gv
0fa4:           shld Ev,Gv,Iu
0fa5:           shld Ev,Gv,CL
0fa8:           pushseg GS stack
0fa9:           popseg GS stack
0fab:           bts Ev,Gv lock
0fac:           shrd Ev,Gv,Iu
0fad:           shrd Ev,Gv,CL
0fae np /7:     clflush Mb
0fae np =e8+r:  lfence
0fae np =f0+r:  mfence
0fae np =f8+r:  sfence
0faf:           imul Gv,Ev
0fb0:           cmpxchg Eb,Gb lock
0fb1:           cmpxchg Ev,Gv lock
0fb2:           lss Gv,Mp
0fb3:           btr Ev,Gv lock
0fb4:           lfs Gv,Mp
0fb5:           lgs Gv,Mp
0fb6:           movzx Gv,Eb
0fb7:           movzx Gv,Ew
0fb8 f3:        popcnt Gv,Ev
0fba /4:        bt Ev,Iu
0fba /5:        bts|btr|btc Ev,Iu lock
0fbb:           btc Ev,Gv lock
0fbc f3:        tzcnt Gv,Ev
0fbc:           bsf Gv,Ev
0fbd f3:        lzcnt Gv,Ev
0fbd:           bsr Gv,Ev
0fbe:           movsx Gv,Eb
0fbf:           movsx Gv,Ew
0fc0:           xadd Eb,Gb lock
0fc1:           xadd Ev,Gv lock
0fc3 np:        movnti My,Gy
0fc7 w0 /1:     cmpxchg8b Mq lock
0fc7 w1 /1:     cmpxchg16b Mx lock
0fc7 f2:        invalid
0fc7 f3:        invalid
0fc7 /6:        rdrand|rdseed Rv
0fc8+r:         bswap Zv
0f38f0 f3:      invalid
0f38f0:         movbe Gv,Mv
0f38f1 f3:      invalid
0f38f1:         movbe Mv,Gv
0f38f6 66:      adcx Gy,Ey
0f38f6 f3:      adox Gy,Ey
v0f38f2 np:     andn Gy,By,Ey
v0f38f3 np /1:  blsr|blsmsk|blsi By,Ey
v0f38f5 np:     bzhi Gy,Ey,By
v0f38f5 f3:     pext Gy,By,Ey
v0f38f5 f2:     pdep Gy,By,Ey
v0f38f6 f2:     mulx Gy,By,Ey
v0f38f7 np:     bextr Gy,Ey,By
v0f38f7 66:     shlx Gy,Ey,By
v0f38f7 f3:     sarx Gy,Ey,By
v0f38f7 f2:     shrx Gy,Ey,By
v0f3af0 f2:     rorx Gy,Ey,Iu
`;
