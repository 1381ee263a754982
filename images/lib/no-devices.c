/* Linked only into guests that declare no devices. */
#include "notes.h"

DEVICES();
