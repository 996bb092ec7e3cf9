/// Declares a register map: a struct with plain fields, its `Default`, a
/// [`RegisterBank`](crate::RegisterBank), and a constant `DESCRIPTION`.
///
/// ```
/// hygrobus::register_map! {
///     /// A room heater.
///     pub struct Heater {
///         /// The temperature to keep.
///         #[holding(0, range = 50..=300, default = 200, scale = 0.1, unit = "°C", stored)]
///         pub set_point: u16,
///         #[holding(1, bit = 0)]
///         pub is_enabled: bool,
///         #[holding(100, order = LowFirst)]
///         pub gain: f32,
///         #[input(0, scale = 0.01, unit = "°C")]
///         pub temperature: i16,
///     }
/// }
///
/// use hygrobus::{Address, Exception, server::Server};
///
/// let mut server = Server::new(Heater::default(), Address::DEFAULT);
/// assert_eq!(server.request(6, &[0, 0, 0, 49], &mut [0; 256]), Err(Exception::IllegalValue));
/// assert!(server.request(6, &[0, 0, 0, 215], &mut [0; 256]).is_ok());
/// assert_eq!(server.bank().set_point, 215);
/// ```
///
/// A field's attribute is `holding`, `input`, `coil` or `discrete`, with its wire address and any
/// of these options. A field with no such attribute is not on the bus.
///
/// | Option | Meaning |
/// |---|---|
/// | `range = 50..=300` | A write of anything else gets exception 03. In an array, it is for each element |
/// | `default = 200` | The first value. Otherwise it is that of `Default` |
/// | `order = LowFirst` | The low word of a wide value comes first |
/// | `swap_bytes` | The low byte of each register comes first |
/// | `bit = 0`, `bits = 4..=6` | It takes only these bits of its register. Bit 0 is the lowest |
/// | `read_only` | A write gets exception 02 |
/// | `write_only` | It reads as zero. The field keeps what was written |
/// | `also_holding` | For an `input`: function 03 reads it too |
/// | `stored` | It is kept in the unit's store, and saved before a write is acknowledged |
/// | `survives_reset` | For a stored field: a factory reset leaves it alone |
/// | `was = 30` | For a stored field: if the store has nothing at its address, it takes the value from that one |
/// | `setting` | It is the unit's address or a line setting: see [`Setting`](crate::map::Setting) |
/// | `scale = 0.1`, `unit = "°C"` | For the description: what one step is worth |
/// | `invalid = i16::MIN` | For the description: what it reads when there is no value |
/// | `class = "energy"` | For the description: the device class of Home Assistant and ESPHome. `""` is none |
///
/// A field may be an integer of 8 to 64 bits, a float, a `bool`, a [`Value`](crate::map::Value) of
/// your own, an array of any of those, or a [`heapless::String`]. It may have doc comments and `#[cfg]`.
///
/// `#[block(100)]` puts another map at that offset in each table. `#[block(100, stride = 10)]` does
/// the same for an array of maps, each 10 addresses after the last.
///
/// An `impl` of [`Hooks`](crate::map::Hooks) may follow the struct. A map with a stored field, a setting
/// or a block has one hidden field, so end a literal of it with `..Default::default()`.
#[macro_export]
macro_rules! register_map {
    (
        $(#[$($outer:tt)*])*
        $vis:vis struct $name:ident {
            $(
                $(#[
                    $(doc = $doc:literal)?
                    $(cfg $cfg:tt)?
                    $(holding($($holding:tt)*))?
                    $(input($($input:tt)*))?
                    $(coil($($coil:tt)*))?
                    $(discrete($($discrete:tt)*))?
                    $(block($($block:tt)*))?
                ])*
                $field_vis:vis $field:ident: $ty:ty
            ),* $(,)?
        }
        $($items:item)*
    ) => {
        $crate::__register_map! {
            @sort [$(#[$($outer)*])*] $vis $name
            $({
                [$($($doc)?)*] [$($($cfg)?)*] $field_vis $field: $ty,
                [$(
                    $((Holding $($holding)*))? $((Input $($input)*))? $((Coil $($coil)*))?
                    $((Discrete $($discrete)*))? $((Block $($block)*))?
                )*]
            })*
        }

        $crate::__register_map!(@items $name $($items)*);
    };

    // Some field has an attribute that the rule above does not know.
    (
        $(#[$($outer:tt)*])*
        $vis:vis struct $name:ident {
            $($(#[$attribute:ident $($rest:tt)*])* $field_vis:vis $field:ident: $ty:ty),* $(,)?
        }
        $($items:item)*
    ) => {
        $($($crate::__register_map!(@attribute $field $attribute $($rest)*);)*)*

        $crate::register_map! {
            $(#[$($outer)*])*
            $vis struct $name { $($field_vis $field: $ty),* }
        }
    };
}

/// The parts of [`register_map!`]. Only `@initial` is recursive, over the options of one field, so
/// a map may have any number of fields.
#[doc(hidden)]
#[macro_export]
macro_rules! __register_map {
    (@items $name:ident) => { impl $crate::map::Hooks for $name {} };
    (@items $name:ident $($items:item)+) => { $($items)+ };

    // Makes one list of all fields, and one of those on the bus.
    (
        @sort $outer:tt $vis:vis $name:ident
        $({ $docs:tt $cfgs:tt $field_vis:vis $field:ident: $ty:ty, [$($place:tt $($more:tt)*)?] })*
    ) => {
        $($($crate::__register_map!(@one_place $field $($more)*);)?)*
        $crate::__register_map! {
            @journal [$($($place)?)*] $outer $vis $name
            [$({ $docs $cfgs $field_vis $field: $ty, [$($place)?] })*]
            [$($({ $docs $cfgs $field: $ty, $place })?)*]
        }
    };

    (@one_place $field:ident) => {};
    (@one_place $field:ident $($more:tt)+) => {
        ::core::compile_error!(::core::concat!(
            "the field `", ::core::stringify!($field), "` is in two places: keep one, or use `also_holding`",
        ));
    };

    (@journal [$(($table:ident $address:expr $(, $key:ident $(= $value:expr)?)* $(,)?))*] $($rest:tt)*) => {
        $crate::__register_map!(@needs_journal [$($table, $($key,)*)*] $($rest)*);
    };
    (
        @needs_journal [$(
            $(Holding)? $(Input)? $(Coil)? $(Discrete)? $(range)? $(default)? $(order)? $(swap_bytes)? $(bit)? $(bits)?
            $(read_only)? $(write_only)? $(also_holding)? $(scale)? $(unit)? $(invalid)? $(class)? ,
        )*]
        $($rest:tt)*
    ) => {
        $crate::__register_map!(@map [] $($rest)*);
    };
    (@needs_journal $words:tt $($rest:tt)*) => {
        $crate::__register_map!(@map [__journal] $($rest)*);
    };

    (
        @map [$($journal:ident)?] [$(#[$($outer:tt)*])*] $vis:vis $name:ident
        [$({ [$($any_doc:literal)*] [$($any_cfg:tt)*] $any_vis:vis $any:ident: $any_ty:ty, [$($any_place:tt)*] })*]
        [$({
            [$($doc:literal)*] [$($cfg:tt)*] $field:ident: $ty:ty,
            ($table:ident $address:expr $(, $key:ident $(= $value:expr)?)* $(,)?)
        })*]
    ) => {
        $(#[$($outer)*])*
        $vis struct $name {
            $(
                $(#[doc = $any_doc])*
                $(#[cfg $any_cfg])*
                $any_vis $any: $any_ty,
            )*
            $(
                #[doc(hidden)]
                pub $journal: $crate::map::expansion::Journal<
                    { $crate::map::expansion::undo_bytes(<$name as $crate::map::expansion::Map>::FIELDS) },
                    { $crate::map::expansion::StoredSize::of(<$name as $crate::map::expansion::Map>::FIELDS).words },
                >,
            )?
        }

        #[allow(dead_code, long_running_const_eval, missing_docs, non_camel_case_types, non_upper_case_globals)]
        #[allow(clippy::indexing_slicing, private_interfaces, unused_imports, unused_variables)]
        const _: () = {
            use $crate::map::expansion::{self as __x, Block as _, Fallback as _, Probe as __Probe};

            type __Outcome = ::core::result::Result<(), $crate::Exception>;

            const __MEMBERS: &[__x::Declaration] = &[$(
                $(#[cfg $cfg])*
                {
                    let it = $crate::__register_map!(@declare $table $field: $ty, ($address) as i64);
                    $(let it = $crate::__register_map!(@option $table $field: $ty, it.$key $(= $value)?);)*
                    it.comment(::core::concat!($($doc, "\n",)*))
                },
            )*];
            const __SPREAD: __x::Spread = __x::Spread::of(__MEMBERS);
            const __NAMES: &[u8] = &__x::names::<{ __SPREAD.name_bytes }>(__MEMBERS);
            const __FIELDS: &[$crate::map::Field] = &__x::fields::<{ __SPREAD.fields }>(__MEMBERS, __NAMES);
            const __STORED: __x::StoredSize = __x::StoredSize::of(__FIELDS);
            const __UNDO: usize = __x::undo_bytes(__FIELDS);
            const __LAYOUT: &__x::Layout = &$crate::__register_map!(
                @layout $name, address Address, last Last, flags Flags, bits Bits, range Range, member Member,
                element Element, inner Inner
            );

            if let Some(mistake) = __x::find_mistake(__MEMBERS, __FIELDS) {
                ::core::panic!("{}", mistake.as_str());
            }

            // These number the members, and say where each one lies.
            enum __Order { $($(#[cfg $cfg])* $field,)* }
            struct __Number;
            struct __Place;

            impl __Number {
                $($(#[cfg $cfg])* const $field: u16 = __Order::$field as u16;)*
            }

            impl __Place {
                $($(#[cfg $cfg])* const $field: $crate::__register_map!(@place_type $table) =
                    $crate::__register_map!(@place $table __MEMBERS[__Order::$field as usize]);)*
            }

            impl ::core::default::Default for $name {
                fn default() -> Self {
                    Self {
                        $($(#[cfg $any_cfg])* $any: $crate::__register_map!(@first_value $any_ty; $($any_place)*),)*
                        $($journal: ::core::default::Default::default(),)?
                    }
                }
            }

            #[derive(Clone, Copy, Debug)]
            pub struct __Touched {
                $($(#[cfg $cfg])* pub $field: $crate::__register_map!(@touched_type $table $ty),)*
            }

            impl __x::Map for $name {
                type Touched = __Touched;

                const FIELDS: &'static [$crate::map::Field] = __FIELDS;

                #[inline(always)]
                fn touched(selection: __x::Selection) -> __Touched {
                    __Touched {$(
                        $(#[cfg $cfg])* $field: $crate::__register_map!(@touched $table $ty, selection, __Place::$field),
                    )*}
                }
            }

            impl __x::Served for $name {
                #[inline(always)]
                fn layout(&self) -> &'static __x::Layout {
                    __LAYOUT
                }

                #[inline(always)]
                fn access(&mut self, row: usize) -> __x::Access<'_> {
                    match __LAYOUT.member.get(row) {
                        $($(#[cfg $cfg])* __Number::$field => $crate::__register_map!(@access $table $ty, self.$field, row),)*
                        _ => __x::Access::Nothing,
                    }
                }

                #[inline(always)]
                fn journal(&mut self) -> ::core::option::Option<__x::JournalView<'_>> {
                    $(if const { __LAYOUT.needs_store() } {
                        return ::core::option::Option::Some(self.$journal.open());
                    })?
                    ::core::option::Option::None
                }

                #[inline(always)]
                fn room(&self) -> impl ::core::convert::AsMut<[u16]> + use<> {
                    [0; __STORED.words]
                }

                #[inline(always)]
                fn call(&mut self, hook: __x::Hook<'_>) -> __Outcome {
                    $($(#[cfg $cfg])* $crate::__register_map!(@call $table $ty, self.$field, hook, __Place::$field);)*
                    __Probe::<Self>::call(self, hook)
                }

                fn call_custom(&mut self, exchange: &mut $crate::frame::Exchange<'_>) -> __Outcome {
                    __Probe::<Self>::custom(self, exchange)
                }

                fn reset(&mut self) {
                    $($(#[cfg $cfg])* $crate::__register_map!(@reset $table $field: $ty, self.$field, [$($key $(= $value)?,)*]);)*
                }

                fn show(&mut self, settings: $crate::Settings) {
                    $($(#[cfg $cfg])* $crate::__register_map!(@if_setting [$($key)*] {
                        self.$field = __Probe::<$ty>::from_settings(settings);
                    });)*
                }

                fn amend(&self, selection: __x::Selection, settings: &mut $crate::Settings) {
                    $($(#[cfg $cfg])* $crate::__register_map!(@if_setting [$($key)*] {
                        if selection.has(__Place::$field) {
                            __Probe::<$ty>::apply(&self.$field, settings);
                        }
                    });)*
                }
            }

            impl $name {
                /// The map as data, for a manual or an integrator.
                pub const DESCRIPTION: $crate::map::Description = __x::describe::<Self>(
                    ::core::stringify!($name),
                    ::core::concat!($($crate::__register_map!(@doc $($outer)*),)*),
                    __LAYOUT,
                );
            }

            $crate::__register_map!(@bank $name);
        };
    };

    (@layout $name:ident, $($column:ident $kind:ident),*) => {
        __x::Layout {
            rows: __SPREAD.fields,
            $($column: __x::Column::new(const { &__x::column::<{ __SPREAD.fields }>(__FIELDS, __x::Kind::$kind) }),)*
            bounds: const { &__x::bounds::<{ __x::fill_bounds(__FIELDS, &mut []) }>(__FIELDS) },
            entries: const { &__x::entries::<{ __STORED.entries }>(__FIELDS) },
            stored: __x::Extent::of(__FIELDS, __x::STORED),
            writable: __x::Extent::of(__FIELDS, __x::WRITABLE),
            stored_bytes: __STORED.bytes(),
            has_moved_fields: __x::has_moved_fields(__FIELDS),
            has_arrays: __x::has_arrays(__FIELDS),
            is_plain: __x::is_plain(__FIELDS),
            functions: __x::functions_of(__FIELDS, __Probe::<$name>::OPTIONS),
            options: __Probe::<$name>::OPTIONS,
        }
    };

    (@block $ty:ty) => { __x::IfBlock<{ __Probe::<$ty>::BLOCK.is_some() }> };

    // Each of these has one rule for a block, and one for any other field.
    (@declare Block $field:ident: $ty:ty, $offset:expr) => {
        __x::Declaration::block(::core::stringify!($field), $offset, __Probe::<$ty>::BLOCK)
    };
    (@declare $table:ident $field:ident: $ty:ty, $address:expr) => {
        __x::Declaration::new(
            ::core::stringify!($field), $crate::map::Table::$table, $address, __Probe::<$ty>::SHAPE, __Probe::<$ty>::HAS_BLANK,
        )
    };
    (@place_type Block) => { [u16; 2] };
    (@place_type $table:ident) => { __x::Place };
    (@place Block $member:expr) => { $member.spacing() };
    (@place $table:ident $member:expr) => { $member.place() };
    (@touched_type Block $ty:ty) => { <$crate::__register_map!(@block $ty) as __x::Block<$ty>>::Touched };
    (@touched_type $table:ident $ty:ty) => { bool };
    (@touched Block $ty:ty, $selection:ident, $place:expr) => {
        <$crate::__register_map!(@block $ty) as __x::Block<$ty>>::touched($selection, $place)
    };
    (@touched $table:ident $ty:ty, $selection:ident, $place:expr) => { $selection.has($place) };
    (@access Block $ty:ty, $value:expr, $row:ident) => {
        <$crate::__register_map!(@block $ty)>::access_at(&mut $value, __LAYOUT.element.get($row), __LAYOUT.inner.get($row))
    };
    (@access $table:ident $ty:ty, $value:expr, $row:ident) => { __Probe::<$ty>::access(&mut $value) };
    (@call Block $ty:ty, $value:expr, $hook:ident, $place:expr) => {
        <$crate::__register_map!(@block $ty)>::call_all(&mut $value, $hook, $place)?;
    };
    (@call $($other:tt)*) => {};
    (@reset Block $field:ident: $ty:ty, $value:expr, $options:tt) => {
        <$crate::__register_map!(@block $ty)>::reset_all(&mut $value);
    };
    (@reset $table:ident $field:ident: $ty:ty, $value:expr, $options:tt) => {
        if const { __Place::$field.has(__x::RESET) } {
            $value = $crate::__register_map!(@initial $ty; $options);
        }
    };

    (@if_setting [] $code:tt) => {};
    (@if_setting [setting $($rest:tt)*] $code:tt) => { $code };
    (@if_setting [$other:tt $($rest:tt)*] $code:tt) => { $crate::__register_map!(@if_setting [$($rest)*] $code) };

    (@first_value $ty:ty;) => { ::core::default::Default::default() };
    (@first_value $ty:ty; (Block $($arguments:tt)*)) => { <$crate::__register_map!(@block $ty)>::blank() };
    (@first_value $ty:ty; ($table:ident $address:expr $(, $key:ident $(= $value:expr)?)* $(,)?)) => {
        $crate::__register_map!(@initial $ty; [$($key $(= $value)?,)*])
    };
    (@initial $ty:ty; []) => { __Probe::<$ty>::blank() };
    (@initial $ty:ty; [default = $value:expr, $($rest:tt)*]) => { __Probe::<$ty>::from_initial($value) };
    (@initial $ty:ty; [setting, $($rest:tt)*]) => { __Probe::<$ty>::from_settings($crate::Settings::DEFAULT) };
    (@initial $ty:ty; [$key:ident $(= $value:expr)?, $($rest:tt)*]) => {
        $crate::__register_map!(@initial $ty; [$($rest)*])
    };

    (@option Block $field:ident: $ty:ty, $it:ident.stride = $value:expr) => { $it.stride(($value) as i64) };
    (@option Block $field:ident: $ty:ty, $it:ident.$($option:tt)*) => {
        $crate::__register_map!(@wrong_option $field $it [$($option)*] "but a block takes only `stride = `")
    };
    (@option $table:ident $field:ident: $ty:ty, $it:ident.range = $value:expr) => {
        $it.range(__Probe::<$ty>::NUMBERS.both(__x::Ends(&$value).get()))
    };
    (@option $table:ident $field:ident: $ty:ty, $it:ident.default = $value:expr) => {
        $it.default(__Probe::<$ty>::DEFAULTS.of(&$value))
    };
    (@option $table:ident $field:ident: $ty:ty, $it:ident.invalid = $value:expr) => {
        $it.invalid(__Probe::<$ty>::NUMBERS.one($value))
    };
    (@option $table:ident $field:ident: $ty:ty, $it:ident.order = $value:expr) => {{
        use $crate::bank::WordOrder::{HighFirst, LowFirst};
        $it.order($value)
    }};
    (@option $table:ident $field:ident: $ty:ty, $it:ident.bit = $value:expr) => { $it.bit(($value) as i64) };
    (@option $table:ident $field:ident: $ty:ty, $it:ident.bits = $value:expr) => { $it.bits(__x::Ends(&$value).get()) };
    (@option $table:ident $field:ident: $ty:ty, $it:ident.was = $value:expr) => { $it.was(($value) as i64) };
    (@option $table:ident $field:ident: $ty:ty, $it:ident.scale = $value:expr) => { $it.scale(($value) as f64) };
    (@option $table:ident $field:ident: $ty:ty, $it:ident.unit = $value:expr) => { $it.unit($value) };
    (@option $table:ident $field:ident: $ty:ty, $it:ident.class = $value:expr) => { $it.class($value) };
    (@option $table:ident $field:ident: $ty:ty, $it:ident.setting) => { $it.setting(__Probe::<$ty>::IS_SETTING) };
    (@option $table:ident $field:ident: $ty:ty, $it:ident.swap_bytes) => { $it.swap_bytes() };
    (@option $table:ident $field:ident: $ty:ty, $it:ident.read_only) => { $it.read_only() };
    (@option $table:ident $field:ident: $ty:ty, $it:ident.write_only) => { $it.write_only() };
    (@option $table:ident $field:ident: $ty:ty, $it:ident.also_holding) => { $it.also_holding() };
    (@option $table:ident $field:ident: $ty:ty, $it:ident.stored) => { $it.stored() };
    (@option $table:ident $field:ident: $ty:ty, $it:ident.survives_reset) => { $it.survives_reset() };
    (@option $table:ident $field:ident: $ty:ty, $it:ident.$($option:tt)*) => {
        $crate::__register_map!(@wrong_option $field $it [$($option)*]
            "which is not `range = `, `default = `, `order = `, `bit = `, `bits = `, `was = `, `scale = `, `unit = `, \
            `invalid = `, `class = `, `swap_bytes`, `read_only`, `write_only`, `also_holding`, `stored`, \
            `survives_reset` or `setting`")
    };
    (@wrong_option $field:ident $it:ident [$($option:tt)*] $cure:literal) => {{
        ::core::compile_error!(::core::concat!(
            "the field `", ::core::stringify!($field), "` has the option `", ::core::stringify!($($option)*), "`, ", $cure,
        ));
        $it
    }};

    (@attribute $field:ident doc = $doc:literal) => {};
    (@attribute $field:ident $(cfg)? $(holding)? $(input)? $(coil)? $(discrete)? $(block)? ($($arguments:tt)*)) => {};
    (@attribute $field:ident $attribute:ident $($arguments:tt)*) => {
        ::core::compile_error!(::core::concat!(
            "the field `", ::core::stringify!($field), "` has the attribute `", ::core::stringify!($attribute), "`",
            $crate::__register_map!(@attribute_cure $($arguments)*),
        ));
    };
    (@attribute_cure) => { " with no address: write it as `holding(0)`" };
    (@attribute_cure $($arguments:tt)+) => { ", which is not `holding`, `input`, `coil`, `discrete`, `block` or `cfg`" };

    (@doc doc = $doc:expr) => { ::core::concat!($doc, "\n") };
    (@doc $($other:tt)*) => { "" };

    (@bank $name:ident) => {
        impl $crate::RegisterBank for $name {
            fn functions(&self) -> $crate::Functions {
                __x::functions(__x::Served::layout(self), __Probe::<Self>::identity(self).is_some())
            }

            fn read_holding(&mut self, registers: $crate::RegistersMut<'_>) -> __Outcome {
                __x::read_registers(self, $crate::map::Table::Holding, registers)
            }

            fn write_holding(&mut self, registers: $crate::Registers<'_>) -> __Outcome {
                __x::write_holding(self, registers, &mut [0; __UNDO])
            }

            fn read_input(&mut self, registers: $crate::RegistersMut<'_>) -> __Outcome {
                __x::read_registers(self, $crate::map::Table::Input, registers)
            }

            fn read_coils(&mut self, bits: $crate::bank::BitsMut<'_>) -> __Outcome {
                __x::read_bits(self, $crate::map::Table::Coil, bits)
            }

            fn write_coils(&mut self, bits: $crate::bank::Bits<'_>) -> __Outcome {
                __x::write_coils(self, bits, &mut [0; __UNDO])
            }

            fn read_discrete_inputs(&mut self, bits: $crate::bank::BitsMut<'_>) -> __Outcome {
                __x::read_bits(self, $crate::map::Table::Discrete, bits)
            }

            fn check_holding(&mut self, start: u16, count: u16) -> __Outcome {
                __x::check_holding(self, start, count)
            }

            fn identity(&self) -> ::core::option::Option<$crate::bank::Identity<'_>> {
                __Probe::<Self>::identity(self)
            }

            fn is_busy(&self) -> bool {
                __Probe::<Self>::is_busy(self)
            }

            fn custom(&mut self, exchange: &mut $crate::frame::Exchange<'_>) -> __Outcome {
                __x::custom(self, exchange)
            }

            fn before_request(&mut self, counters: &$crate::bank::Counters) {
                __x::before_request(self, counters);
            }

            #[inline(always)]
            fn keep(&mut self, errand: &mut $crate::settings::Errand<'_>) {
                __x::keep(self, errand, &mut [0; __UNDO]);
            }
        }
    };
}
