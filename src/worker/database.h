/*
 * database.h
 *	  Whether a database can have a worker, and whether that worker should work.
 */
#ifndef ACTEON_DATABASE_H
#define ACTEON_DATABASE_H

#include "core/shared.h"

extern bool database_is_wanted_alone(Oid database);
extern WorkerState database_state(void);

#endif
