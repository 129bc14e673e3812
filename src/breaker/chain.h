/*
 * chain.h
 *	  Fallback chains: following them, and keeping them sound.
 */
#ifndef ACTEON_CHAIN_H
#define ACTEON_CHAIN_H

#include "providers/provider.h"

extern List *chain_of(const Provider *provider);
extern Datum chain_names(const List *chain);
extern void chain_check(const Provider *provider);
extern Provider *chain_find_dependent(const Provider *provider, bool delivering_only);

#endif
