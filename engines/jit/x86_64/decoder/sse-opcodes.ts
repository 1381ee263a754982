/** MMX, SSE to SSE4.2, AES-NI and PCLMULQDQ, in the notation that forms.ts explains. */
export const SSE_OPCODES: string = `
0f10 np:        movups V,Wx
0f10 66:        movupd V,Wx
0f10 f3:        movss V,Wd
0f10 f2:        movsd V,Wq
0f11 np:        movups Wx,V
0f11 66:        movupd Wx,V
0f11 f3:        movss Wd,V
0f11 f2:        movsd Wq,V
0f12 np:        movlps V,Mq
0f12 np:        movhlps V,U
0f12 66:        movlpd V,Mq
0f12 f3:        movsldup V,Wx
0f12 f2:        movddup V,Wq
0f13 np:        movlps Mq,V
0f13 66:        movlpd Mq,V
0f14 np:        unpcklps V,Wx
0f14 66:        unpcklpd V,Wx
0f15 np:        unpckhps V,Wx
0f15 66:        unpckhpd V,Wx
0f16 np:        movhps V,Mq
0f16 np:        movlhps V,U
0f16 66:        movhpd V,Mq
0f16 f3:        movshdup V,Wx
0f17 np:        movhps Mq,V
0f17 66:        movhpd Mq,V
0f28 np:        movaps V,Wx
0f28 66:        movapd V,Wx
0f29 np:        movaps Wx,V
0f29 66:        movapd Wx,V
0f2a np:        cvtpi2ps V,Qq
0f2a 66:        cvtpi2pd V,Qq
0f2a f3:        cvtsi2ss V,Ey
0f2a f2:        cvtsi2sd V,Ey
0f2b np:        movntps Mx,V
0f2b 66:        movntpd Mx,V
0f2c np:        cvttps2pi P,Wq
0f2c 66:        cvttpd2pi P,Wx
0f2c f3:        cvttss2si Gy,Wd
0f2c f2:        cvttsd2si Gy,Wq
0f2d np:        cvtps2pi P,Wq
0f2d 66:        cvtpd2pi P,Wx
0f2d f3:        cvtss2si Gy,Wd
0f2d f2:        cvtsd2si Gy,Wq
0f2e np:        ucomiss V,Wd
0f2e 66:        ucomisd V,Wq
0f2f np:        comiss V,Wd
0f2f 66:        comisd V,Wq
0f50 np:        movmskps Gy,U
0f50 66:        movmskpd Gy,U
0f51 np:        sqrtps V,Wx
0f51 66:        sqrtpd V,Wx
0f51 f3:        sqrtss V,Wd
0f51 f2:        sqrtsd V,Wq
0f52 np:        rsqrtps V,Wx
0f52 f3:        rsqrtss V,Wd
0f53 np:        rcpps V,Wx
0f53 f3:        rcpss V,Wd
0f54 np:        andps V,Wx
0f54 66:        andpd V,Wx
0f55 np:        andnps V,Wx
0f55 66:        andnpd V,Wx
0f56 np:        orps V,Wx
0f56 66:        orpd V,Wx
0f57 np:        xorps V,Wx
0f57 66:        xorpd V,Wx
0f58 np:        addps V,Wx
0f58 66:        addpd V,Wx
0f58 f3:        addss V,Wd
0f58 f2:        addsd V,Wq
0f59 np:        mulps V,Wx
0f59 66:        mulpd V,Wx
0f59 f3:        mulss V,Wd
0f59 f2:        mulsd V,Wq
0f5a np:        cvtps2pd V,Wq
0f5a 66:        cvtpd2ps V,Wx
0f5a f3:        cvtss2sd V,Wd
0f5a f2:        cvtsd2ss V,Wq
0f5b np:        cvtdq2ps V,Wx
0f5b 66:        cvtps2dq V,Wx
0f5b f3:        cvttps2dq V,Wx
0f5c np:        subps V,Wx
0f5c 66:        subpd V,Wx
0f5c f3:        subss V,Wd
0f5c f2:        subsd V,Wq
0f5d np:        minps V,Wx
0f5d 66:        minpd V,Wx
0f5d f3:        minss V,Wd
0f5d f2:        minsd V,Wq
0f5e np:        divps V,Wx
0f5e 66:        divpd V,Wx
0f5e f3:        divss V,Wd
0f5e f2:        divsd V,Wq
0f5f np:        maxps V,Wx
0f5f 66:        maxpd V,Wx
0f5f f3:        maxss V,Wd
0f5f f2:        maxsd V,Wq
0f60 66:        punpcklbw V,Wx mmx32
0f61 66:        punpcklwd V,Wx mmx32
0f62 66:        punpckldq V,Wx mmx32
0f63 66:        packsswb V,Wx mmx
0f64 66:        pcmpgtb V,Wx mmx
0f65 66:        pcmpgtw V,Wx mmx
0f66 66:        pcmpgtd V,Wx mmx
0f67 66:        packuswb V,Wx mmx
0f68 66:        punpckhbw V,Wx mmx
0f69 66:        punpckhwd V,Wx mmx
0f6a 66:        punpckhdq V,Wx mmx
0f6b 66:        packssdw V,Wx mmx
0f6c 66:        punpcklqdq V,Wx
0f6d 66:        punpckhqdq V,Wx
0f6e 66 w0:     movd V,Ed mmx
0f6e 66 w1:     movq V,Eq mmx
0f6f np:        movq P,Qq
0f6f 66:        movdqa V,Wx
0f6f f3:        movdqu V,Wx
0f70 np:        pshufw P,Qq,Iu
0f70 66:        pshufd V,Wx,Iu
0f70 f3:        pshufhw V,Wx,Iu
0f70 f2:        pshuflw V,Wx,Iu
0f71 66 /2:     psrlw U,Iu mmx
0f71 66 /4:     psraw U,Iu mmx
0f71 66 /6:     psllw U,Iu mmx
0f72 66 /2:     psrld U,Iu mmx
0f72 66 /4:     psrad U,Iu mmx
0f72 66 /6:     pslld U,Iu mmx
0f73 66 /2:     psrlq U,Iu mmx
0f73 66 /3:     psrldq U,Iu
0f73 66 /6:     psllq U,Iu mmx
0f73 66 /7:     pslldq U,Iu
0f74 66:        pcmpeqb V,Wx mmx
0f75 66:        pcmpeqw V,Wx mmx
0f76 66:        pcmpeqd V,Wx mmx
0f77 np:        emms
0f7c 66:        haddpd V,Wx
0f7c f2:        haddps V,Wx
0f7d 66:        hsubpd V,Wx
0f7d f2:        hsubps V,Wx
0f7e 66 w0:     movd Ed,V mmx
0f7e 66 w1:     movq Eq,V mmx
0f7e f3:        movq V,Wq
0f7f np:        movq Qq,P
0f7f 66:        movdqa Wx,V
0f7f f3:        movdqu Wx,V
0fae np /0:     fxsave|fxrstor M512
0fae np /2:     ldmxcsr|stmxcsr Md
0fc2 np:        cmpps V,Wx,Iu
0fc2 66:        cmppd V,Wx,Iu
0fc2 f3:        cmpss V,Wd,Iu
0fc2 f2:        cmpsd V,Wq,Iu
0fc4 66:        pinsrw V,Mw,Iu mmx
0fc4 66:        pinsrw V,Ry,Iu mmx
0fc5 66:        pextrw Gy,U,Iu mmx
0fc6 np:        shufps V,Wx,Iu
0fc6 66:        shufpd V,Wx,Iu
0fd0 66:        addsubpd V,Wx
0fd0 f2:        addsubps V,Wx
0fd1 66:        psrlw V,Wx mmx
0fd2 66:        psrld V,Wx mmx
0fd3 66:        psrlq V,Wx mmx
0fd4 66:        paddq V,Wx mmx
0fd5 66:        pmullw V,Wx mmx
0fd6 66:        movq Wq,V
0fd6 f3:        movq2dq V,N
0fd6 f2:        movdq2q P,U
0fd7 66:        pmovmskb Gy,U mmx
0fd8 66:        psubusb V,Wx mmx
0fd9 66:        psubusw V,Wx mmx
0fda 66:        pminub V,Wx mmx
0fdb 66:        pand V,Wx mmx
0fdc 66:        paddusb V,Wx mmx
0fdd 66:        paddusw V,Wx mmx
0fde 66:        pmaxub V,Wx mmx
0fdf 66:        pandn V,Wx mmx
0fe0 66:        pavgb V,Wx mmx
0fe1 66:        psraw V,Wx mmx
0fe2 66:        psrad V,Wx mmx
0fe3 66:        pavgw V,Wx mmx
0fe4 66:        pmulhuw V,Wx mmx
0fe5 66:        pmulhw V,Wx mmx
0fe6 66:        cvttpd2dq V,Wx
0fe6 f3:        cvtdq2pd V,Wq
0fe6 f2:        cvtpd2dq V,Wx
0fe7 np:        movntq Mq,P
0fe7 66:        movntdq Mx,V
0fe8 66:        psubsb V,Wx mmx
0fe9 66:        psubsw V,Wx mmx
0fea 66:        pminsw V,Wx mmx
0feb 66:        por V,Wx mmx
0fec 66:        paddsb V,Wx mmx
0fed 66:        paddsw V,Wx mmx
0fee 66:        pmaxsw V,Wx mmx
0fef 66:        pxor V,Wx mmx
0ff0 f2:        lddqu V,Mx
0ff1 66:        psllw V,Wx mmx
0ff2 66:        pslld V,Wx mmx
0ff3 66:        psllq V,Wx mmx
0ff4 66:        pmuludq V,Wx mmx
0ff5 66:        pmaddwd V,Wx mmx
0ff6 66:        psadbw V,Wx mmx
0ff7 np:        maskmovq P,N
0ff7 66:        maskmovdqu V,U
0ff8 66:        psubb V,Wx mmx
0ff9 66:        psubw V,Wx mmx
0ffa 66:        psubd V,Wx mmx
0ffb 66:        psubq V,Wx mmx
0ffc 66:        paddb V,Wx mmx
0ffd 66:        paddw V,Wx mmx
0ffe 66:        paddd V,Wx mmx
0f3800 66:      pshufb V,Wx mmx
0f3801 66:      phaddw V,Wx mmx
0f3802 66:      phaddd V,Wx mmx
0f3803 66:      phaddsw V,Wx mmx
0f3804 66:      pmaddubsw V,Wx mmx
0f3805 66:      phsubw V,Wx mmx
0f3806 66:      phsubd V,Wx mmx
0f3807 66:      phsubsw V,Wx mmx
0f3808 66:      psignb V,Wx mmx
0f3809 66:      psignw V,Wx mmx
0f380a 66:      psignd V,Wx mmx
0f380b 66:      pmulhrsw V,Wx mmx
0f3810 66:      pblendvb V,Wx
0f3814 66:      blendvps V,Wx
0f3815 66:      blendvpd V,Wx
0f3817 66:      ptest V,Wx
0f381c 66:      pabsb V,Wx mmx
0f381d 66:      pabsw V,Wx mmx
0f381e 66:      pabsd V,Wx mmx
0f3820 66:      pmovsxbw V,Wq
0f3821 66:      pmovsxbd V,Wd
0f3822 66:      pmovsxbq V,Ww
0f3823 66:      pmovsxwd V,Wq
0f3824 66:      pmovsxwq V,Wd
0f3825 66:      pmovsxdq V,Wq
0f3828 66:      pmuldq V,Wx
0f3829 66:      pcmpeqq V,Wx
0f382a 66:      movntdqa V,Mx
0f382b 66:      packusdw V,Wx
0f3830 66:      pmovzxbw V,Wq
0f3831 66:      pmovzxbd V,Wd
0f3832 66:      pmovzxbq V,Ww
0f3833 66:      pmovzxwd V,Wq
0f3834 66:      pmovzxwq V,Wd
0f3835 66:      pmovzxdq V,Wq
0f3837 66:      pcmpgtq V,Wx
0f3838 66:      pminsb V,Wx
0f3839 66:      pminsd V,Wx
0f383a 66:      pminuw V,Wx
0f383b 66:      pminud V,Wx
0f383c 66:      pmaxsb V,Wx
0f383d 66:      pmaxsd V,Wx
0f383e 66:      pmaxuw V,Wx
0f383f 66:      pmaxud V,Wx
0f3840 66:      pmulld V,Wx
0f3841 66:      phminposuw V,Wx
0f38db 66:      aesimc V,Wx
0f38dc 66:      aesenc V,Wx
0f38dd 66:      aesenclast V,Wx
0f38de 66:      aesdec V,Wx
0f38df 66:      aesdeclast V,Wx
0f38f0 f2:      crc32 Gy,Eb
0f38f1 f2:      crc32 Gy,Ev
0f3a08 66:      roundps V,Wx,Iu
0f3a09 66:      roundpd V,Wx,Iu
0f3a0a 66:      roundss V,Wd,Iu
0f3a0b 66:      roundsd V,Wq,Iu
0f3a0c 66:      blendps V,Wx,Iu
0f3a0d 66:      blendpd V,Wx,Iu
0f3a0e 66:      pblendw V,Wx,Iu
0f3a0f 66:      palignr V,Wx,Iu mmx
0f3a14 66:      pextrb Mb,V,Iu
0f3a14 66:      pextrb Ry,V,Iu
0f3a15 66:      pextrw Mw,V,Iu
0f3a15 66:      pextrw Ry,V,Iu
0f3a16 66 w0:   pextrd Ed,V,Iu
0f3a16 66 w1:   pextrq Eq,V,Iu
0f3a17 66:      extractps Md,V,Iu
0f3a17 66:      extractps Ry,V,Iu
0f3a20 66:      pinsrb V,Mb,Iu
0f3a20 66:      pinsrb V,Ry,Iu
0f3a21 66:      insertps V,Wd,Iu
0f3a22 66 w0:   pinsrd V,Ed,Iu
0f3a22 66 w1:   pinsrq V,Eq,Iu
0f3a40 66:      dpps V,Wx,Iu
0f3a41 66:      dppd V,Wx,Iu
0f3a42 66:      mpsadbw V,Wx,Iu
0f3a44 66:      pclmulqdq V,Wx,Iu
0f3a60 66:      pcmpestrm V,Wx,Iu
0f3a61 66:      pcmpestri V,Wx,Iu
0f3a62 66:      pcmpistrm V,Wx,Iu
0f3a63 66:      pcmpistri V,Wx,Iu
0f3adf 66:      aeskeygenassist V,Wx,Iu
`;
