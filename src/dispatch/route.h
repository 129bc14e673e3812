/*
 * route.h
 *	  Choosing what starts next, and where it goes.
 */
#ifndef ACTEON_ROUTE_H
#define ACTEON_ROUTE_H

extern bool route_start_actions(void);

#endif
