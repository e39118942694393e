/* No part of a host. It is compiled after a user's header, to learn a value: see constant_in. */
#ifndef BS_CONSTANT
#define BS_CONSTANT 0
#endif

char bs_constant[(BS_CONSTANT) + 1];
