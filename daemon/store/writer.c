// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdio.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "daemon/store/writer.h"
#include "ipc/atomic.h"

static int open_disk(struct writer *writer)
{
	struct errand *errand = &writer->errand;
	int fd = writer->open_dir(writer->dir);
	char text[128];

	if (fd >= 0)
		return disk_open(&writer->disk, fd, writer->dir, &errand->rows, errand->cause);
	snprintf(errand->cause, sizeof(errand->cause), "cannot open the state directory %.300s: %s",
		 writer->dir, strerror_r(-fd, text, sizeof(text)));
	return fd == -ENOSPC ? fd : -EIO;
}

static void *run(void *data)
{
	struct writer *writer = data;
	struct errand *errand = &writer->errand;

	for (;;) {
		if (sem_wait(&writer->work))
			continue;
		if (load_acquire(&writer->stopping))
			break;
		if (writer->disk)
			disk_write(writer->disk, &errand->changes, buffer_key(&errand->forgotten));
		else
			errand->result = open_disk(writer);
		store_release(&writer->done, true);
		eventfd_write(writer->fd, 1);
	}
	if (writer->disk)
		disk_close(writer->disk);
	return NULL;
}

int writer_start(struct writer *writer, const char *dir, int (*open_dir)(const char *dir))
{
	int ret;

	*writer = (struct writer){ .dir = dir, .open_dir = open_dir };
	list_init(&writer->errand.changes);
	list_init(&writer->errand.rows);
	sem_init(&writer->work, false, 0);
	writer->fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
	if (writer->fd < 0)
		return -errno;
	ret = -pthread_create(&writer->thread, NULL, run, writer);
	if (ret)
		close(writer->fd);
	else
		pthread_setname_np(writer->thread, "hlockd-values");
	return ret;
}

void writer_send(struct writer *writer)
{
	sem_post(&writer->work);
}

bool writer_take(struct writer *writer)
{
	eventfd_t count;

	eventfd_read(writer->fd, &count);
	return exchange(&writer->done, false);
}

void writer_stop(struct writer *writer)
{
	store_release(&writer->stopping, true);
	sem_post(&writer->work);
	pthread_join(writer->thread, NULL);
	sem_destroy(&writer->work);
	close(writer->fd);
	rows_free(&writer->errand.rows);
	buffer_free(&writer->errand.forgotten);
}
