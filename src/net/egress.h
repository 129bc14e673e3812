/*
 * egress.h
 *	  Which addresses may be reached.
 */
#ifndef ACTEON_EGRESS_H
#define ACTEON_EGRESS_H

#include "policy/address.h"

extern bool egress_allows(const Address *address, bool public_only);
extern char *egress_explain(const Address *address, bool public_only);

#endif
