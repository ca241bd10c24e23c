package q931

import "fmt"

// A FeatureStatus is what the network says of a feature, as a lamp would show it.
type FeatureStatus uint8

// The statuses. FeatureKey is none: it marks the press of a key.
const (
	FeatureKey FeatureStatus = iota
	FeatureIdle
	FeatureActive
	FeaturePrompt
	FeaturePending
)

// A Feature is a feature activation, which the user sends, or a feature indication,
// with which the network answers. What each key does is provisioned for the line.
type Feature struct {
	Key    int // 0 to 16383
	Status FeatureStatus
}

// Feature reads a feature indication if the element is one, and otherwise an activation.
func (e Element) Feature() (Feature, error) {
	r := e.reader()
	var f Feature
	group := r.group("the key's number is complete")
	if len(group) > 2 {
		r.fail("the key's number has %d octets, and the limit is 2", len(group))
	}
	for _, septet := range group {
		f.Key = f.Key<<7 | int(septet)
	}
	if e.ID == IEFeatureIndication {
		f.Status = FeatureIdle + FeatureStatus(r.octet("the status")&0x0F)
	}
	return result(f, r)
}

// Element returns an activation if the status is FeatureKey, and otherwise an indication.
func (f Feature) Element() Element {
	e := Element{ID: IEFeatureActivation, Data: []byte{byte(f.Key >> 7), extensionEnd | byte(f.Key)}}
	if f.Key < 0 || f.Key >= 1<<14 {
		e.flaw = fmt.Errorf("key %d is outside 0 to 16383", f.Key)
	} else if f.Key < 1<<7 {
		e.Data = e.Data[1:]
	}
	if f.Status != FeatureKey {
		e.ID, e.Data = IEFeatureIndication, append(e.Data, byte(f.Status-FeatureIdle))
	}
	return e
}

func (f Feature) String() string {
	if f.Status == FeatureKey {
		return fmt.Sprint("key ", f.Key)
	}
	return fmt.Sprintf("key %d, %s", f.Key, named(f.Status-FeatureIdle, map[FeatureStatus]string{0: "idle", 1: "active", 2: "prompt", 3: "pending"}))
}
