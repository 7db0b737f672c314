package android.hardware.media.c2;

import android.hardware.media.bufferpool2.IClientManager;
import android.hardware.media.c2.Buffer;
import android.hardware.media.c2.IComponent;
import android.hardware.media.c2.IComponentInterface;
import android.hardware.media.c2.IComponentListener;
import android.hardware.media.c2.IConfigurable;
import android.hardware.media.c2.IInputSurface;
import android.hardware.media.c2.StructDescriptor;

/** The Codec2 service's entry point. */
@VintfStability
interface IComponentStore {
    /** What a component is. */
    parcelable ComponentTraits {
        /** The kind of media. */
        @Backing(type="int")
        enum Domain {
            OTHER = 0,
            VIDEO = 1,
            AUDIO = 2,
            IMAGE = 3,
        }

        /** The direction of coding. */
        @Backing(type="int")
        enum Kind {
            OTHER = 0,
            DECODER = 1,
            ENCODER = 2,
        }

        String name;
        Domain domain;
        Kind kind;
        /** Lower is preferred. */
        int rank;
        String mediaType;
        String[] aliases;
    }

    void copyBuffer(in Buffer source, in Buffer destination);

    /** The pool is the client's receiver of pooled output. */
    IComponent createComponent(String name, IComponentListener listener, IClientManager pool);

    IComponentInterface createInterface(String name);

    IConfigurable getConfigurable();

    /** The service's receiver of pooled input. */
    IClientManager getPoolClientManager();

    /** Describes the structs with these core indices. */
    StructDescriptor[] getStructDescriptors(in int[] indices);

    ComponentTraits[] listComponents();

    IInputSurface createInputSurface();
}
