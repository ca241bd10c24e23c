package capture

// A recentMap forgets the entries that have gone unused the longest.
type recentMap[K comparable, V any] struct{ young, old map[K]V }

func (m *recentMap[K, V]) put(key K, value V) {
	const generation = 4 * MaxOpenStreams
	if m.young == nil || len(m.young) >= generation {
		m.young, m.old = make(map[K]V), m.young
	}
	m.young[key] = value
}

func (m *recentMap[K, V]) get(key K) V {
	value, ok := m.young[key]
	if !ok {
		if value, ok = m.old[key]; ok {
			m.put(key, value)
		}
	}
	return value
}
