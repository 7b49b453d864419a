package demoload

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// A Component is one named service of a scenario.
type Component struct {
	Name     string
	Replicas int
	Workload Workload
}

// A Replica is one running process of a Component.
type Replica struct {
	*Service
	// Name is the component's with a number, as in a StatefulSet: stock-0.
	Name, Component string
}

// A Deployment is the processes of some components, in their order. The first component is the front door.
type Deployment []Replica

// Deploy spawns every replica of the components, each of which may call a later one. The command must call Serve.
func Deploy(ctx context.Context, components []Component, command string, args ...string) (d Deployment, err error) {
	for _, c := range slices.Backward(components) {
		if call := &c.Workload.Call; call.Service != "" {
			call.URLs = d.urls(call.Service)
		}
		for i := range c.Replicas {
			s, err := Spawn(ctx, c.Workload, command, args...)
			if err != nil {
				return nil, errors.Join(err, d.Close())
			}
			d = slices.Insert(d, i, Replica{s, fmt.Sprintf("%s-%d", c.Name, i), c.Name})
		}
	}
	return d, nil
}

// FrontDoor returns the Request that asks the first component's replicas in turn.
func (d Deployment) FrontDoor() Request { return roundRobin(d.urls(d[0].Component)) }

// Close stops the processes, callers first.
func (d Deployment) Close() (err error) {
	for _, r := range d {
		err = errors.Join(err, r.Close())
	}
	return err
}

func (d Deployment) urls(component string) (urls []string) {
	for _, r := range d {
		if r.Component == component {
			urls = append(urls, r.URL)
		}
	}
	return urls
}
