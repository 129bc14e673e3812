/*
 * database.h
 *	  Whether a database can have a worker, and whether that worker should work.
 */
#ifndef ACTEON_DATABASE_H
#define ACTEON_DATABASE_H

#include "catalog/pg_database.h"

#include "core/shared.h"

extern bool database_is_wanted_alone(Oid database);
extern bool database_takes_workers(const FormData_pg_database *row);
extern bool database_has_restored_providers(void);
extern WorkerState database_state(void);

#endif
