#pragma once
#include "../board/board.h"

/* Pairs the devices on the bus with the manifest's in order. Returns a bit for each interrupt line that they use. */
uint16_t attach_devices(void);
uint64_t ready_cards(void);
__attribute__((no_caller_saved_registers)) void acknowledge_cards(void);
