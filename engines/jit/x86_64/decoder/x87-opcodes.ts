/** The x87, in the notation that forms.ts explains. */
export const X87_OPCODES: string = `
d8 /0:          fadd|fmul|fcom|fcomp|fsub|fsubr|fdiv|fdivr ST0,Md
d8 /0:          fadd|fmul|fcom|fcomp|fsub|fsubr|fdiv|fdivr ST0,STi
d9 /0:          fld Md
d9 /2:          fst|fstp Md
d9 /4:          fldenv Me
d9 /5:          fldcw Mw
d9 /6:          fnstenv Me
d9 /7:          fnstcw Mw
d9 /0:          fld STi
d9 /1:          fxch ST0,STi
d9 =d0:         fnop
d9 /3:          fstpnce STi
d9 =e0:         fchs|fabs
d9 =e4:         ftst|fxam
d9 =e8:         fld1|fldl2t|fldl2e|fldpi|fldlg2|fldln2|fldz
d9 =f0:         f2xm1|fyl2x|fptan|fpatan|fxtract|fprem1|fdecstp|fincstp
d9 =f8:         fprem|fyl2xp1|fsqrt|fsincos|frndint|fscale|fsin|fcos
da /0:          fiadd|fimul|ficom|ficomp|fisub|fisubr|fidiv|fidivr ST0,Md
da /0:          fcmovb|fcmove|fcmovbe|fcmovu ST0,STi
da =e9:         fucompp
db /0:          fild|fisttp|fist|fistp Md
db /5:          fld Mt
db /7:          fstp Mt
db /0:          fcmovnb|fcmovne|fcmovnbe|fcmovnu ST0,STi
db =e0:         fneni|fndisi|fnclex|fninit|fnsetpm
db /5:          fucomi|fcomi ST0,STi
dc /0:          fadd|fmul|fcom|fcomp|fsub|fsubr|fdiv|fdivr ST0,Mq
dc /0:          fadd|fmul STi,ST0
dc /2:          fcom|fcomp ST0,STi
dc /4:          fsubr|fsub|fdivr|fdiv STi,ST0
dd /0:          fld|fisttp|fst|fstp Mq
dd /4:          frstor Ms
dd /6:          fnsave Ms
dd /7:          fnstsw Mw
dd /0:          ffree STi
dd /1:          fxch ST0,STi
dd /2:          fst|fstp STi
dd /4:          fucom|fucomp ST0,STi
de /0:          fiadd|fimul|ficom|ficomp|fisub|fisubr|fidiv|fidivr ST0,Mw
de /0:          faddp|fmulp STi,ST0
de /2:          fcomp ST0,STi
de =d9:         fcompp
de /4:          fsubrp|fsubp|fdivrp|fdivp STi,ST0
df /0:          fild|fisttp|fist|fistp Mw
df /4:          fbld Mt
df /5:          fild Mq
df /6:          fbstp Mt
df /7:          fistp Mq
df /0:          ffreep STi
df /1:          fxch ST0,STi
df /2:          fstp|fstp STi
df =e0:         fnstsw Aw
df /5:          fucomip|fcomip ST0,STi
`;
