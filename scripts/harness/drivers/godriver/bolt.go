//go:build linux

package main

import (
	"errors"
	"os"
	"path/filepath"
	"slices"

	bolt "go.etcd.io/bbolt"
)

type boltDatabase struct {
	path           string
	options        *bolt.Options
	db             *bolt.DB
	writer, reader *bolt.Tx
	backupReader   *bolt.Tx
	backupPath     string
}

func openBolt(folder string, options []string) (database, error) {
	b := &boltDatabase{path: filepath.Join(folder, "data.db"), options: &bolt.Options{
		// A map that had to grow would wait for the open readers.
		InitialMmapSize: 32 << 20,
		NoGrowSync:      true,
		NoFreelistSync:  slices.Contains(options, "no-freelist"),
	}}
	return b, b.open()
}

func (b *boltDatabase) open() (err error) {
	b.db, err = bolt.Open(b.path, 0o644, b.options)
	return err
}

func (b *boltDatabase) bucket(name string) (bucket *bolt.Bucket, err error) {
	if b.writer == nil {
		b.writer, err = b.db.Begin(true)
		if err != nil {
			return nil, err
		}
	}
	return b.writer.CreateBucketIfNotExists([]byte(name))
}

func (b *boltDatabase) put(collection, key, value string) error {
	bucket, err := b.bucket(collection)
	if err != nil {
		return err
	}
	return bucket.Put([]byte(key), []byte(value))
}

func (b *boltDatabase) delete(collection, key string) error {
	bucket, err := b.bucket(collection)
	if err != nil {
		return err
	}
	return bucket.Delete([]byte(key))
}

func (b *boltDatabase) commit() error {
	writer := b.writer
	b.writer = nil
	return writer.Commit()
}

func (b *boltDatabase) abort() error {
	writer := b.writer
	b.writer = nil
	return writer.Rollback()
}

func (b *boltDatabase) pin() (err error) {
	b.reader, err = b.db.Begin(false)
	return err
}

func (b *boltDatabase) unpin() error { return b.reader.Rollback() }

func (b *boltDatabase) compact() error {
	path := b.path + ".compacted"
	if err := os.RemoveAll(path); err != nil {
		return err
	}
	compacted, err := bolt.Open(path, 0o644, b.options)
	if err != nil {
		return err
	}
	if err := errors.Join(bolt.Compact(compacted, b.db, 64<<10), compacted.Close(), b.close()); err != nil {
		return err
	}
	return errors.Join(os.Rename(path, b.path), b.open())
}

// backup only begins the transaction. The pages are read in finishBackup, after whatever was committed meanwhile.
func (b *boltDatabase) backup(folder string) (err error) {
	b.backupPath = filepath.Join(folder, filepath.Base(b.path))
	b.backupReader, err = b.db.Begin(false)
	return err
}

func (b *boltDatabase) finishBackup() error {
	return errors.Join(b.backupReader.CopyFile(b.backupPath, 0o644), b.backupReader.Rollback())
}

func (b *boltDatabase) values() (values []string, err error) {
	err = b.db.View(func(tx *bolt.Tx) error {
		return tx.ForEach(func(_ []byte, bucket *bolt.Bucket) error {
			return bucket.ForEach(func(_, value []byte) error {
				values = append(values, string(value))
				return nil
			})
		})
	})
	return values, err
}

func (b *boltDatabase) close() error { return b.db.Close() }
