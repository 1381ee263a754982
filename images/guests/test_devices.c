#include "test_info.c"

DEVICES(NET("service0"), BLOCK("storage"));
