// Package metrics declares the Prometheus metrics of the daemons. No label takes its value from a
// guest or a client, so the number of series is fixed.
package metrics

import (
	"net/http"

	grpcprom "github.com/grpc-ecosystem/go-grpc-middleware/providers/prometheus"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"google.golang.org/grpc"
)

const namespace = "ssi"

// durationBuckets reach from 25 µs to about two minutes.
var durationBuckets = prometheus.ExponentialBuckets(25e-6, 3, 15)

// A Registry holds one daemon's metrics.
type Registry struct {
	*prometheus.Registry
	factory promauto.Factory
	calls   *grpcprom.ServerMetrics
}

// NewRegistry returns a registry with the metrics that every daemon has.
func NewRegistry(role, version string) *Registry {
	r := &Registry{
		Registry: prometheus.NewRegistry(),
		calls:    grpcprom.NewServerMetrics(grpcprom.WithServerHandlingTimeHistogram()),
	}
	r.factory = promauto.With(r.Registry)
	r.MustRegister(r.calls, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	r.gaugeFunc("build_info", "Always 1.", prometheus.Labels{"role": role, "version": version}, func() float64 { return 1 })
	return r
}

// Handler serves the metrics.
func (r *Registry) Handler() http.Handler { return promhttp.HandlerFor(r, promhttp.HandlerOpts{}) }

// ServerOptions have a gRPC server count its calls.
func (r *Registry) ServerOptions() []grpc.ServerOption {
	return []grpc.ServerOption{
		grpc.ChainUnaryInterceptor(r.calls.UnaryServerInterceptor()),
		grpc.ChainStreamInterceptor(r.calls.StreamServerInterceptor()),
	}
}

// WatchMembers reports the size of the cluster as the daemon sees it.
func (r *Registry) WatchMembers(count func() (members, nodes int)) {
	r.gaugeFunc("cluster_members", "Daemons that gossip believes alive, this one included.", nil, func() float64 {
		members, _ := count()
		return float64(members)
	})
	r.gaugeFunc("cluster_nodes", "Nodes that gossip believes alive.", nil, func() float64 {
		_, nodes := count()
		return float64(nodes)
	})
}

func (r *Registry) gaugeFunc(name, help string, labels prometheus.Labels, read func() float64) {
	r.factory.NewGaugeFunc(prometheus.GaugeOpts{Namespace: namespace, Name: name, Help: help, ConstLabels: labels}, read)
}

func (r *Registry) gauge(name, help string) prometheus.Gauge {
	return r.factory.NewGauge(prometheus.GaugeOpts{Namespace: namespace, Name: name, Help: help})
}

func (r *Registry) counter(name, help string, labels prometheus.Labels) prometheus.Counter {
	return r.factory.NewCounter(prometheus.CounterOpts{Namespace: namespace, Name: name, Help: help, ConstLabels: labels})
}

// counters returns a counter for each of a label's values, and so bounds them.
func (r *Registry) counters(name, help, label string, values ...string) map[string]prometheus.Counter {
	counters := map[string]prometheus.Counter{}
	for _, value := range values {
		counters[value] = r.counter(name, help, prometheus.Labels{label: value})
	}
	return counters
}

func (r *Registry) histogram(name, help string, labels prometheus.Labels, buckets []float64) prometheus.Histogram {
	return r.factory.NewHistogram(prometheus.HistogramOpts{Namespace: namespace, Name: name, Help: help, ConstLabels: labels, Buckets: buckets})
}

// The values of the label outcome.
const (
	succeeded = "ok"
	failed    = "failed"
)

func outcome(ok bool) string {
	if ok {
		return succeeded
	}
	return failed
}
