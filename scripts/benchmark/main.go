//go:build linux

// Command benchmark is what scripts/bench runs, from the top of the repository.
package main

import (
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
)

// A bench is one run's settings.
type bench struct {
	radarfs, beside string // binaries
	work, corpus    string // folders
	records, runs   int
}

var allEngines = []string{
	"lmdb", "mdbx", "bdb", "bbolt", "etcd", "zodb", "durus", "nitrite", "litedb", "realm", "ravendb",
}

func main() {
	var b bench
	flag.StringVar(&b.radarfs, "radarfs", "radarfs", "the binary to measure")
	flag.StringVar(&b.beside, "beside", "", "another radarfs binary: time the two in turn, instead of the peers")
	flag.StringVar(&b.work, "work", filepath.Join(os.TempDir(), "radarfs-bench"),
		"the folder in which the databases are kept between runs")
	flag.StringVar(&b.corpus, "corpus", "../shared/corpus",
		"the corpus whose exp1 stands in for an engine that cannot be installed")
	flag.IntVar(&b.records, "records", 1_000_000, "how many records each engine writes")
	flag.IntVar(&b.runs, "runs", 7, "how many times each figure is taken; the median is printed")
	only := flag.String("only", strings.Join(allEngines, ",")+",tree,scale", "the engines and further measures to run")
	prepare := flag.Bool("prepare", false, "only write the databases")
	flag.Parse()
	log.SetFlags(0)
	if b.runs < 1 {
		log.Fatal("-runs must be at least 1")
	}
	if err := b.run(strings.Split(*only, ","), *prepare); err != nil {
		log.Fatal(err)
	}
}

func (b *bench) run(wanted []string, onlyPrepare bool) error {
	var cases []*evidence
	for _, engine := range allEngines {
		if !slices.Contains(wanted, engine) {
			continue
		}
		e, err := b.written(engine, b.records)
		if err != nil {
			log.Printf("%s: %v; taking exp1 from the corpus", engine, err)
			e, err = b.fromCorpus(engine)
		}
		if err != nil {
			log.Printf("%s is left out: %v", engine, err)
			continue
		}
		cases = append(cases, e)
	}
	if onlyPrepare {
		return nil
	}
	fmt.Printf("%d cores, %s, median of %d\n\n", runtime.NumCPU(), runtime.Version(), b.runs)
	if b.beside != "" {
		return b.compareBinaries(cases)
	}
	fmt.Println("| engine | records | snapshot + log, MB | reconcile, s | its CPU, s | md5sum, s | ratio " +
		"| bytes a key | mount and cat ÷ reconcile |")
	fmt.Println("|---|--:|--:|--:|--:|--:|--:|--:|--:|")
	var err error
	for _, e := range cases {
		err = errors.Join(err, b.measureEngine(e))
	}
	fmt.Println("\n| measure | radarfs | peer | ratio |\n|---|--:|--:|--:|")
	if slices.Contains(wanted, "tree") {
		err = errors.Join(err, b.measureCarve(), b.measureGrep(), b.measureExport(), b.measureListing())
	}
	if slices.Contains(wanted, "scale") {
		err = errors.Join(err, b.measureScale())
	}
	return err
}
