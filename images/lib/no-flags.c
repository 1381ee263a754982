/* Linked only into guests that declare no flags. */
#include "notes.h"

TENDER_FLAGS(0);
