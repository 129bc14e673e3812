/*
 * retention.h
 *	  Deleting what has been kept long enough.
 */
#ifndef ACTEON_RETENTION_H
#define ACTEON_RETENTION_H

extern void retention_enable(bool enabled);

#endif
